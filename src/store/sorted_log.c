/* Sorting a stretch of the log in memory. The last record of an entry wins. */
#include "store/internal.h"
#include "sort/sorter.h"

static uint64_t *
allocate_items(size_t count, size_t words)
{
	return palloc_extended(entry_bytes(count, words), MCXT_ALLOC_HUGE);
}

static void
sort_items(uint64_t *items, size_t count, size_t words)
{
	if (count < 2)
		return;

	uint64_t *spare = allocate_items(count, words);

	radix_sort(items, spare, count, words);
	pfree(spare);
}

/* Sorts with one more word, which keeps the records of each entry in the order of their arrival. */
static void
sort_in_time(uint64_t *items, size_t count, size_t words)
{
	uint64_t *timed = allocate_items(count, words + 1);

	for (size_t i = 0; i < count; i++)
	{
		record_to_entry(timed + i * (words + 1), items + i * words, words);
		timed[i * (words + 1) + words] =
			i << ENTRY_SPARE_BITS | (items[(i + 1) * words - 1] & ENTRY_SPARE_MASK);
	}
	sort_items(timed, count, words + 1);
	for (size_t i = 0; i < count; i++)
	{
		entry_copy(items + i * words, timed + i * (words + 1), words);
		items[(i + 1) * words - 1] |= timed[i * (words + 1) + words] & ENTRY_SPARE_MASK;
	}
	pfree(timed);
}

ALWAYS_INLINE size_t
keep_last_records(uint64_t *items, size_t count, size_t words)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t *item = items + i * words;

		if (i + 1 < count && items_match(item, item + words, words))
			item[2 * words - 1] |= item[words - 1] & ENTRY_WAS_REMOVED;
		else
			entry_copy(items + kept++ * words, item, words);
	}
	return kept;
}

/*
 * Sorts the items, keeps each entry's last record, and cuts the items and the range down to
 * `limit`.
 */
static void
settle(SortedLog *log, EntryRange *range, bool backward, size_t limit, size_t words)
{
	if (log->removals > 0)
		sort_in_time(log->items, log->count, words);
	else
		sort_items(log->items, log->count, words);
	log->count = FOR_WIDTH(words, keep_last_records, log->items, log->count);
	if (log->count <= limit)
		return;
	if (backward)
	{
		memmove(log->items, log->items + (log->count - limit) * words, entry_bytes(limit, words));
		record_to_entry(range->low, log->items, words);
	}
	else
	{
		entry_copy(range->high, log->items + (limit - 1) * words, words);
		range->high[words - 1] |= ENTRY_SPARE_MASK;
	}
	log->count = limit;
}

/* Returns how many of the records lie in the range, and moves those to the front. */
ALWAYS_INLINE size_t
select_records(uint64_t *records, size_t count, const EntryRange *range, uint64 *removals,
			   size_t words)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		const uint64_t *record = records + i * words;
		bool removes = record_kind(record, words) == RECORD_REMOVE;

		*removals += removes;
		if (!entry_within(record, range->low, range->high, words))
			continue;
		record_to_entry(records + kept * words, record, words);
		records[++kept * words - 1] |=
			ENTRY_IS_LOGGED | (removes ? ENTRY_IS_REMOVED | ENTRY_WAS_REMOVED : 0);
	}
	return kept;
}

bool
sorted_log_read(Store *store, LogPoint *point, uint64 end, EntryRange *range, bool backward,
				size_t limit, SortedLog *log, BufferAccessStrategy strategy)
{
	size_t words = store->words;
	size_t capacity = 0;

	*log = (SortedLog){0};
	while (point->position < end)
	{
		uint64_t records[PAGE_ITEM_WORDS];
		size_t count;

		if (!store_read_log(store, point, end, records, &count, strategy))
		{
			sorted_log_free(log);
			return false;
		}
		count = FOR_WIDTH(words, select_records, records, count, range, &log->removals);
		if (count == 0)
			continue;
		if (log->count + count > capacity)
		{
			capacity = Max(log->count + count,
						   Min(4 * capacity, log->count + count + (end - point->position)));
			log->items = log->items == NULL
							 ? allocate_items(capacity, words)
							 : repalloc_huge(log->items, entry_bytes(capacity, words));
		}
		memcpy(log->items + log->count * words, records, entry_bytes(count, words));
		log->count += count;
		if (log->count >= 2 * limit)
			settle(log, range, backward, limit, words);
	}
	if (log->count > 0)
		settle(log, range, backward, limit, words);
	return true;
}

void
sorted_log_free(SortedLog *log)
{
	if (log->items != NULL)
		pfree(log->items);
	*log = (SortedLog){0};
}
