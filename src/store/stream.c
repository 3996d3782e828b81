/* All current entries in order: the run, merged with the sorted log. The last record wins. */
#include "store/internal.h"
#include "store/sorter.h"

struct StoreStream
{
	Store *store;
	MemoryContext context;
	int memory_kb;
	BufferAccessStrategy strategy;
	Run run;
	LogPoint point; /* the entries are those as of here */
	Sorter *events;
	const uint64_t *event;
	uint64 run_read;
	const uint64_t *run_next;
	const uint64_t *run_end;
	bool started;
	uint64_t current[ENTRY_MAX_WORDS];
	uint64_t page[PAGE_ITEM_WORDS];
};

static bool
sort_log(StoreStream *stream, uint64 end)
{
	size_t words = stream->store->words;
	size_t count;

	while (stream->point.position < end)
	{
		uint64 position = stream->point.position;

		if (!store_read_log(stream->store, &stream->point, end, stream->page, &count))
			return false;
		for (size_t i = 0; i < count; i++)
			event_from_record(sorter_add(stream->events), stream->page + i * words, position + i,
							  words);
	}
	sorter_sort(stream->events);
	return true;
}

/* Start from the store as it is now, after whatever has been passed already. */
static void
restart(StoreStream *stream)
{
	MemoryContext caller = MemoryContextSwitchTo(stream->context);
	size_t words = stream->store->words;
	StoreState state;

	do
	{
		if (stream->events != NULL)
			sorter_end(stream->events);
		stream->events = sorter_begin(words + 1, stream->memory_kb);
		store_read_state(stream->store, &state);
		stream->run = state.meta.run;
		stream->point = stream->run.covers;
	} while (!sort_log(stream, state.end) ||
			 (stream->started && !run_count_below(stream->store, &stream->run, stream->current,
												  true, &stream->run_read)));

	stream->run_next = stream->run_end = NULL;
	do
		stream->event = sorter_next(stream->events);
	while (stream->started && stream->event != NULL &&
		   !entry_less(stream->current, stream->event, words));
	MemoryContextSwitchTo(caller);
}

StoreStream *
store_stream_begin(Store *store, int memory_kb, BufferAccessStrategy strategy)
{
	StoreStream *stream = palloc0(sizeof(StoreStream));

	stream->store = store;
	stream->context = CurrentMemoryContext;
	stream->memory_kb = memory_kb;
	stream->strategy = strategy;
	restart(stream);
	return stream;
}

/* Only a stream outside VACUUM can be overtaken, as nothing else compacts. */
static void
refill_run(StoreStream *stream)
{
	size_t words = stream->store->words;

	while (stream->run_next == stream->run_end && stream->run_read < stream->run.entries)
	{
		size_t count = Min(page_capacity(words, 0), stream->run.entries - stream->run_read);

		if (store_read_run(stream->store, &stream->run, stream->run_read, stream->page, count,
						   stream->strategy))
		{
			stream->run_read += count;
			stream->run_next = stream->page;
			stream->run_end = stream->page + count * words;
		}
		else
			restart(stream);
	}
}

const uint64_t *
store_stream_next(StoreStream *stream)
{
	size_t words = stream->store->words;
	bool present = false;

	while (!present)
	{
		refill_run(stream);

		bool run_has_more = stream->run_next != stream->run_end;

		if (run_has_more &&
			(stream->event == NULL || !entry_less(stream->event, stream->run_next, words)))
		{
			entry_copy(stream->current, stream->run_next, words);
			stream->run_next += words;
			present = true;
		}
		else if (stream->event != NULL)
			entry_copy(stream->current, stream->event, words);
		else
			return NULL;
		stream->started = true;
		for (; stream->event != NULL && entry_equal(stream->event, stream->current, words);
			 stream->event = sorter_next(stream->events))
			present = !event_is_removal(stream->event, words);
	}
	return stream->current;
}

LogPoint
store_stream_point(const StoreStream *stream)
{
	return stream->point;
}

void
store_stream_end(StoreStream *stream)
{
	sorter_end(stream->events);
	pfree(stream);
}
