/* VACUUM: removing dead entries, and compacting the store. */
#include "am/callbacks.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/bufmgr.h"

#define ENTRIES_PER_PAUSE 512

static int
sort_memory_kb(void)
{
	return is_autovacuum_worker() && autovacuum_work_mem != -1 ? autovacuum_work_mem
															   : maintenance_work_mem;
}

/* The callback sees every entry: that is how CREATE INDEX CONCURRENTLY learns of them. */
IndexBulkDeleteResult *
lipp_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				 IndexBulkDeleteCallback is_dead, void *argument)
{
	LippIndex *index = lipp_index(info->index);
	CacheHandle *cache = &index->cache;
	size_t words = index->layout->words;
	StoreStream *stream = store_stream_begin(&cache->store, sort_memory_kb(), info->strategy);
	uint64_t dead[PAGE_ITEM_WORDS];
	size_t dead_count = 0;
	uint64 seen = 0;
	const uint64_t *entry;
	StoreState state;

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));

	/* A writer that failed may have logged something and never told the tree. */
	cache_follow(cache);
	cache_sync(cache, &state);
	while ((entry = store_stream_next(stream)) != NULL)
	{
		ItemPointerData tid;

		if (++seen % ENTRIES_PER_PAUSE == 0)
			pause_vacuum();
		key_tid(index->layout, entry, &tid);
		if (!is_dead(&tid, argument))
			continue;
		entry_copy(dead + dead_count++ * words, entry, words);
		stats->tuples_removed++;
		if (dead_count == page_capacity(words, 0))
		{
			cache_remove(cache, dead, dead_count);
			dead_count = 0;
		}
	}
	if (dead_count > 0)
		cache_remove(cache, dead, dead_count);
	store_stream_end(stream);
	return stats;
}

IndexBulkDeleteResult *
lipp_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	if (info->analyze_only)
		return stats;

	CacheHandle *cache = &lipp_index(info->index)->cache;
	StoreState state;

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));

	/* The free space map is not logged, so a crash may have emptied it. */
	stats->pages_free = store_record_free_pages(&cache->store, info->strategy);
	store_read_state(&cache->store, &state);
	if (store_wants_compaction(&state, cache_availability(cache) == CACHE_REFUSED))
	{
		stats->pages_newly_deleted = store_compact(&cache->store, sort_memory_kb(), info->strategy);
		stats->pages_free = store_record_free_pages(&cache->store, info->strategy);
		store_read_state(&cache->store, &state);
	}
	stats->pages_deleted = stats->pages_free;
	stats->num_pages = RelationGetNumberOfBlocks(info->index);
	stats->num_index_tuples = (double) store_entries(&state);
	stats->estimated_count = false;
	return stats;
}
