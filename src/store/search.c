/* Reading a range with no tree: a search of the run, and a pass over the log. */
#include "store/internal.h"
#include "store/sorter.h"

/* A pass costs the same however little it keeps, and what it keeps may all be removals. */
#define MIN_WANTED 1024
#define MAX_WANTED (1024 * 1024)

/* One pass. It narrows its range to the first `wanted` distinct entries that it meets. */
typedef struct Search
{
	Store *store;
	EntryRange range;
	bool backward;
	bool narrowed;
	size_t wanted;
	uint64_t *events;
	size_t count;
	size_t capacity;
} Search;

static uint64_t *
event_at(const Search *search, size_t index)
{
	return search->events + index * (search->store->words + 1);
}

static void
narrow_to(Search *search, const uint64_t *entry)
{
	entry_copy(search->backward ? search->range.low : search->range.high, entry,
			   search->store->words);
	search->narrowed = true;
}

/* Sort the events, and keep the last of each wanted entry. */
static void
settle(Search *search)
{
	size_t words = search->store->words;
	uint64_t *spare = palloc(entry_bytes(search->count, words + 1));
	size_t kept = 0;

	radix_sort(search->events, spare, search->count, words + 1);
	pfree(spare);
	for (size_t i = 0; i < search->count; i++)
	{
		if (i + 1 == search->count ||
			!entry_equal(event_at(search, i), event_at(search, i + 1), words))
			entry_copy(event_at(search, kept++), event_at(search, i), words + 1);
	}
	search->count = Min(kept, search->wanted);
	if (kept > search->wanted)
	{
		if (search->backward)
			memmove(search->events, event_at(search, kept - search->count),
					entry_bytes(search->count, words + 1));
		narrow_to(search, event_at(search, search->backward ? 0 : search->count - 1));
	}
}

static void
make_room(Search *search, size_t more)
{
	if (search->count >= 2 * search->wanted)
		settle(search);
	if (search->count + more <= search->capacity)
		return;
	search->capacity = Max(search->count + more, 2 * search->capacity);
	search->events =
		repalloc(search->events, entry_bytes(search->capacity, search->store->words + 1));
}

static bool
collect_from_run(Search *search, const Run *run)
{
	size_t words = search->store->words;
	uint64 from;
	uint64 to;

	if (!run_count_below(search->store, run, search->range.low, false, &from) ||
		!run_count_below(search->store, run, search->range.high, true, &to))
		return false;
	if (from >= to)
		return true;

	size_t count = Min(to - from, search->wanted);
	uint64_t *entries = palloc(entry_bytes(count, words));
	bool current = store_read_run(search->store, run, search->backward ? to - count : from, entries,
								  count, NULL);

	make_room(search, count);
	for (size_t i = 0; i < count && current; i++)
	{
		uint64_t *event = event_at(search, search->count++);

		entry_copy(event, entries + i * words, words);
		event[words] = 0;
		/* A scan resumes after what it got, so an entry out of range could make it circle. */
		if (!entry_within(event, search->range.low, search->range.high, words))
			store_corrupt(search->store, run->root, "the sorted run is out of order");
	}
	if (current && count < to - from)
		narrow_to(search, event_at(search, search->backward ? 0 : count - 1));
	pfree(entries);
	return current;
}

ALWAYS_INLINE void
collect_records(Search *search, const uint64_t *records, size_t count, uint64 position,
				size_t words)
{
	for (size_t i = 0; i < count; i++)
	{
		uint64_t entry[ENTRY_MAX_WORDS];

		record_to_entry(entry, records + i * words, words);
		if (entry_within(entry, search->range.low, search->range.high, words))
			event_from_record(event_at(search, search->count++), records + i * words, position + i,
							  words);
	}
}

static bool
collect_from_log(Search *search, LogPoint point, uint64 end)
{
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;

	while (point.position < end)
	{
		if (!store_read_log(search->store, &point, end, records, &count))
			return false;
		make_room(search, count);
		FOR_WIDTH(search->store->words, collect_records, search, records, count,
				  point.position - count);
	}
	return true;
}

size_t
store_search(Store *store, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	size_t words = store->words;
	Search search = {.store = store,
					 .backward = backward,
					 .wanted = Min(Max(limit, MIN_WANTED), MAX_WANTED),
					 .events = palloc(0)};
	EntryRange remaining = *range;
	size_t found = 0;

	for (;;)
	{
		StoreState state;

		search.range = remaining;
		search.narrowed = false;
		search.count = 0;
		store_read_state(store, &state);
		if (!collect_from_run(&search, &state.meta.run) ||
			!collect_from_log(&search, state.meta.run.covers, state.end))
			continue;
		settle(&search);
		for (size_t i = 0; i < search.count && found < limit; i++)
		{
			const uint64_t *event = event_at(&search, backward ? search.count - 1 - i : i);

			if (!event_is_removal(event, words))
				entry_copy(out + found++ * words, event, words);
		}
		if (found == limit || !search.narrowed ||
			!entry_range_after(&remaining, backward ? search.range.low : search.range.high,
							   backward, words))
			break;
		search.wanted = Min(search.wanted * 4, MAX_WANTED);
	}
	pfree(search.events);
	return found;
}

bool
store_added_since(Store *store, const StoreState *earlier, const EntryRange *range)
{
	size_t words = store->words;
	LogPoint point = earlier->tail;
	uint64_t records[PAGE_ITEM_WORDS];
	StoreState now;

	store_read_state(store, &now);
	while (now.end > earlier->end && point.position < now.end)
	{
		uint64 position = point.position;
		size_t count;

		if (!store_read_log(store, &point, now.end, records, &count))
			return true;
		for (size_t i = 0; i < count; i++)
		{
			uint64_t entry[ENTRY_MAX_WORDS];

			record_to_entry(entry, records + i * words, words);
			if (position + i >= earlier->end &&
				record_kind(records + i * words, words) == RECORD_ADD &&
				entry_within(entry, range->low, range->high, words))
				return true;
		}
	}
	return false;
}
