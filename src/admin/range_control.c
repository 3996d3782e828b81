/*
 * For tests only: functions that load and drop a given range, so that a test need not earn it by
 * use, and can have tiny ones. Like pause points, they exist only with "make PAUSE_POINTS=1".
 * t/lib/Ranges.pm declares them.
 */
#include "postgres.h"

#ifdef LIPP_PAUSE_POINTS

#include "admin/named_index.h"
#include "cache/ranges.h"

SQL_FUNCTION(lipp_test_load_range);
SQL_FUNCTION(lipp_test_drop_range);

/* The entry that so many precede in the store, or else the highest that there could be. */
static void
find_entry(CacheHandle *cache, int64 place, uint64_t *entry)
{
	StoreStream *stream = store_stream_begin(&cache->store, maintenance_work_mem, NULL);
	const uint64_t *found = store_stream_next(stream);

	while (found != NULL && place-- > 0)
		found = store_stream_next(stream);
	if (found != NULL)
		entry_copy(entry, found, cache->store.words);
	else
		entry_fill(entry, UINT64_MAX, cache->store.words);
	store_stream_end(stream);
}

/* The tree then changes only on request, or for lack of room, for the next two minutes. */
static void
keep_rounds_away(CacheHandle *cache)
{
	if (cache->shared_index == NULL)
		return;
	deadline_set(&cache->shared_index->range_use.whole_after, DEADLINE_HORIZON);
	deadline_set(&cache->shared_index->range_use.next_round, DEADLINE_HORIZON);
}

/* Arguments: the index, the place of the range's first entry, and its number of entries. */
Datum
lipp_test_load_range(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_OPERATE);
	CacheHandle *cache = &lipp_index(named.index)->cache;
	int64 first = PG_GETARG_INT64(1);
	EntryRange range;

	cache_follow(cache);
	entry_range_all(&range, cache->store.words);
	if (first > 0)
		find_entry(cache, first, range.low);
	find_entry(cache, first + PG_GETARG_INT64(2) - 1, range.high);
	handle_status(cache);
	keep_rounds_away(cache);
	cache_load_range(cache, &range);
	keep_rounds_away(cache);
	named_index_close(&named);
	PG_RETURN_VOID();
}

/* Arguments: the index, and the place of an entry. A whole tree becomes partial, however small. */
Datum
lipp_test_drop_range(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_OPERATE);
	CacheHandle *cache = &lipp_index(named.index)->cache;
	uint64_t entry[ENTRY_MAX_WORDS];

	cache_follow(cache);
	find_entry(cache, PG_GETARG_INT64(1), entry);

	uint64 tree_id = handle_status(cache).tree_id;

	keep_rounds_away(cache);
	if (tree_id != 0 &&
		range_evict_make_partial(cache->shared_index, tree_id, ABSENCE_EVICTED_BY_USER))
		range_evict(&(ColdRange){cache->shared_index, tree_id, .low = entry},
					ABSENCE_EVICTED_BY_USER);
	named_index_close(&named);
	PG_RETURN_VOID();
}

#endif
