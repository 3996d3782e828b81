/*
 * Reading a range with no tree. A pass reads the union of the runs and the log as of one state of
 * the store. If that goes stale, or only part of a long log could be sorted, the next pass goes on
 * after the last entry. Merges keep the order and the contents, so no entry is missed or repeated.
 */
#include "store/internal.h"

#include "pause.h"

/* A pass reads the whole log however few records it keeps, and those may all be removals. */
#define MIN_SORTED_RECORDS 4096
#define LONG_PASS_GROWTH 4
/* Sorting holds up to twice the records that it keeps, and two wider copies of those. */
#define SORT_BYTES_PER_WORD (10 * sizeof(uint64_t))

typedef enum LogUse
{
	LOG_IGNORED,
	LOG_SHARED_COPY, /* log_copy.c's, if there is one; it lasts only until the next search */
	LOG_OWN_COPY
} LogUse;

typedef struct Reader
{
	LogUse log_use;
	size_t sorted_records;
	size_t max_sorted_records;
	bool in_pass;
	bool finished;
	EntryRange rest;
	EntryRange pass;
	SortedLog own_log;
	StoreState state;
	Union all;
} Reader;

struct StoreStream
{
	Reader reader;
	MemoryContext context;
	size_t count;
	size_t returned;
	uint64_t entries[PAGE_ITEM_WORDS];
};

static void
begin_reading(Reader *reader, Store *store, const EntryRange *range, bool backward, LogUse log_use,
			  BufferAccessStrategy strategy)
{
	reader->log_use = log_use;
	reader->sorted_records = MIN_SORTED_RECORDS;
	reader->max_sorted_records = MAINTENANCE_STEP_ENTRIES;
	reader->in_pass = false;
	entry_copy(reader->rest.low, range->low, store->words);
	entry_copy(reader->rest.high, range->high, store->words);
	reader->finished = !union_widen_range(&reader->rest, store->words);
	reader->own_log = (SortedLog){0};
	reader->all.store = store;
	reader->all.strategy = strategy;
	reader->all.range = &reader->pass;
	reader->all.backward = backward;
	reader->all.first_piece = PAGE_ITEM_WORDS;
}

static void
begin_pass(Reader *reader)
{
	Union *all = &reader->all;
	const StoreMeta *meta = &reader->state.meta;
	const SortedLog *log = NULL;

	for (;;)
	{
		entry_copy(reader->pass.low, reader->rest.low, all->store->words);
		entry_copy(reader->pass.high, reader->rest.high, all->store->words);
		store_read_state(all->store, &reader->state);
		if (reader->log_use == LOG_SHARED_COPY)
			log = log_copy_of(all->store, &reader->state);
		if (log != NULL || reader->log_use == LOG_IGNORED)
			break;

		LogPoint point = meta->flushed;

		if (sorted_log_read(all->store, &point, reader->state.end, &reader->pass, all->backward,
							reader->sorted_records, &reader->own_log, all->strategy))
		{
			log = &reader->own_log;
			break;
		}
	}
	PAUSE_POINT("search-before-runs");
	union_open(all, meta->runs, meta->run_count, log);
	reader->in_pass = true;
}

static void
end_pass(Reader *reader)
{
	if (reader->in_pass)
		union_close(&reader->all);
	sorted_log_free(&reader->own_log);
	reader->in_pass = false;
}

static void
go_on_after(Reader *reader, const uint64_t *entry)
{
	size_t words = reader->all.store->words;
	uint64_t bound[ENTRY_MAX_WORDS];

	record_to_entry(bound, entry, words);
	bound[words - 1] |= reader->all.backward ? 0 : ENTRY_SPARE_MASK;
	reader->finished = !entry_range_after(&reader->rest, bound, reader->all.backward, words);
}

static size_t
read_entries(Reader *reader, uint64_t *out, size_t limit)
{
	Union *all = &reader->all;
	size_t count = 0;

	while (count < limit && !reader->finished)
	{
		if (!reader->in_pass)
			begin_pass(reader);
		count += union_read(all, out + count * all->store->words, limit - count, PG_UINT64_MAX);
		if (count == limit)
			break;
		if (!all->stale)
			go_on_after(reader, all->backward ? reader->pass.low : reader->pass.high);
		else if (all->passed > 0)
			go_on_after(reader, all->last);
		end_pass(reader);
		reader->sorted_records =
			Min(reader->sorted_records * LONG_PASS_GROWTH, reader->max_sorted_records);
		CHECK_FOR_INTERRUPTS();
	}
	return count;
}

static size_t
read_once(Reader *reader, uint64_t *out, size_t limit)
{
	/* One more, so that the last entry does not make a source fetch its next piece. */
	reader->all.first_piece = limit + 1;
	reader->sorted_records = Max(reader->sorted_records, limit);
	reader->max_sorted_records = Max(reader->max_sorted_records, limit);

	size_t count = read_entries(reader, out, limit);

	end_pass(reader);
	return count;
}

size_t
store_search(Store *store, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	Reader reader;

	begin_reading(&reader, store, range, backward, LOG_SHARED_COPY, NULL);
	return read_once(&reader, out, limit);
}

size_t
store_read_runs(Store *store, const EntryRange *range, uint64_t *out, size_t limit,
				BufferAccessStrategy strategy)
{
	Reader reader;

	begin_reading(&reader, store, range, false, LOG_IGNORED, strategy);
	return read_once(&reader, out, limit);
}

/* A log within its limit fits at any `memory_kb`. A longer one takes several passes. */
StoreStream *
store_stream_begin(Store *store, int memory_kb, BufferAccessStrategy strategy)
{
	StoreStream *stream = palloc(sizeof(StoreStream));
	Reader *reader = &stream->reader;
	EntryRange everything;

	entry_range_all(&everything, store->words);
	begin_reading(reader, store, &everything, false, LOG_OWN_COPY, strategy);
	reader->sorted_records = reader->max_sorted_records =
		Min(Max((size_t) memory_kb * 1024 / SORT_BYTES_PER_WORD, 4 * MAINTENANCE_STEP_ENTRIES),
			PG_INT32_MAX) /
		store->words;
	stream->context = CurrentMemoryContext;
	stream->count = stream->returned = 0;
	return stream;
}

const uint64_t *
store_stream_next(StoreStream *stream)
{
	size_t words = stream->reader.all.store->words;

	if (stream->returned == stream->count)
	{
		MemoryContext caller = MemoryContextSwitchTo(stream->context);

		stream->count = read_entries(&stream->reader, stream->entries, page_capacity(words, 0));
		stream->returned = 0;
		MemoryContextSwitchTo(caller);
	}
	return stream->count > 0 ? stream->entries + stream->returned++ * words : NULL;
}

void
store_stream_end(StoreStream *stream)
{
	end_pass(&stream->reader);
	pfree(stream);
}
