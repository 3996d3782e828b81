/*
 * A backend that searches an index again and again keeps its log sorted, and reads only the new
 * records. That matters most on a standby, which cannot flush the log itself.
 */
#include "store/internal.h"

#include "utils/memutils.h"

#define COPIES 8
#define MAX_COPY_BYTES ((size_t) 2 << 20)
/* An index gets a copy after a number of searches, which doubles each time that it loses one. */
#define MAX_DOUBLINGS 8

typedef struct LogCopy
{
	uint64 name;
	uint64 last_used;
	uint64 identity;
	uint64 start;
	LogPoint end;
	SortedLog log;
	size_t capacity_bytes;
} LogCopy;

static LogCopy copies[COPIES];
static uint64 uses;

/* Returns the index's copy, or else an empty one in place of the least recently used, or NULL. */
static LogCopy *
find_copy(Store *store)
{
	LogCopy *oldest = &copies[0];

	for (LogCopy *copy = copies; copy < copies + COPIES; copy++)
	{
		if (copy->name == store->log_copy && copy->name != 0)
			return copy;
		if (copy->last_used < oldest->last_used)
			oldest = copy;
	}
	if (store->searches_without_copy++ < 1U << Min(store->copies_made, MAX_DOUBLINGS))
		return NULL;
	sorted_log_free(&oldest->log);
	*oldest = (LogCopy){.name = ++uses, .start = PG_UINT64_MAX};
	store->log_copy = oldest->name;
	store->searches_without_copy = 0;
	store->copies_made++;
	return oldest;
}

static void
make_room(LogCopy *copy, size_t bytes)
{
	if (bytes <= copy->capacity_bytes)
		return;
	bytes += bytes / 2;
	copy->log.items = copy->log.items == NULL ? MemoryContextAlloc(TopMemoryContext, bytes)
											  : repalloc(copy->log.items, bytes);
	copy->capacity_bytes = bytes;
}

/*
 * Merges from the back, so that each old item moves once. A newer record replaces an older one of
 * its entry.
 */
static void
merge_newer(SortedLog *log, const SortedLog *newer, size_t words)
{
	size_t unmoved = log->count;
	size_t total = log->count + newer->count;
	size_t front = total;

	for (size_t i = newer->count; i-- > 0;)
	{
		const uint64_t *item = newer->items + i * words;
		uint64_t entry[ENTRY_MAX_WORDS];

		record_to_entry(entry, item, words);

		size_t below = entries_below(log->items, unmoved, entry, words);
		size_t above =
			below + (below < unmoved && items_match(log->items + below * words, item, words));

		front -= unmoved - above;
		memmove(log->items + front * words, log->items + above * words,
				entry_bytes(unmoved - above, words));
		entry_copy(log->items + --front * words, item, words);
		unmoved = below;
	}
	if (front > unmoved)
		memmove(log->items + unmoved * words, log->items + front * words,
				entry_bytes(total - front, words));
	log->count = unmoved + total - front;
}

const SortedLog *
log_copy_of(Store *store, const StoreState *state)
{
	size_t words = store->words;
	uint64 records = store_tail_records(state);
	LogCopy *copy =
		records > 0 && entry_bytes(records, words) <= MAX_COPY_BYTES ? find_copy(store) : NULL;

	if (copy == NULL)
		return NULL;
	copy->last_used = ++uses;
	if (copy->start != state->meta.flushed.position || copy->identity != state->meta.identity)
	{
		copy->identity = state->meta.identity;
		copy->start = state->meta.flushed.position;
		copy->end = state->meta.flushed;
		copy->log.count = 0;
	}
	if (copy->end.position < state->end)
	{
		LogPoint point = copy->end;
		EntryRange everything;
		SortedLog newer;

		make_room(copy, entry_bytes(records, words));
		entry_range_all(&everything, words);
		if (!sorted_log_read(store, &point, state->end, &everything, false, records, &newer, NULL))
			return NULL;
		merge_newer(&copy->log, &newer, words);
		copy->end = point;
		sorted_log_free(&newer);
	}
	return &copy->log;
}
