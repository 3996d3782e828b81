/*
 * VACUUM: removing dead entries, maintaining the store, and giving its room back.
 *
 * It reads the store like any reader, so it meets every entry that was there when it began,
 * whatever is merged meanwhile. It appends removals to the log like any writer.
 */
#include "am/callbacks.h"

#include "cache/truncation.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/bufmgr.h"

#define ENTRIES_PER_PAUSE 512
/*
 * Busy writers could keep VACUUM merging for ever. So it stops after the steps that would rewrite
 * the index this many times, and a few spare ones.
 */
#define MAX_PASSES 8
#define SPARE_STEPS 64

static int
sort_memory_kb(void)
{
	return is_autovacuum_worker() && autovacuum_work_mem != -1 ? autovacuum_work_mem
															   : maintenance_work_mem;
}

/*
 * Sleeps for the cost of a step, now that the maintenance lock has been released. The server caps a
 * single sleep, so this may take several.
 */
static void
pay_for_step(void)
{
	int debt = VacuumCostBalance;

	do
	{
		VacuumCostBalance = Min(debt, vacuum_limit_in_force());
		debt -= VacuumCostBalance;
		pause_vacuum();
	} while (debt > 0);
}

static void
maintain(CacheHandle *cache, Maintenance *maintenance, const StoreState *state)
{
	uint64 entries = store_entries(state) + 2 * state->meta.removals;

	for (uint32 i = 0; i < state->meta.run_count; i++)
		entries += state->meta.runs[i].removed;

	uint64 steps =
		MAX_PASSES * entries * cache->store.words / ENTRY_MIN_WORDS / MAINTENANCE_STEP_ENTRIES +
		SPARE_STEPS;

	while (steps-- > 0 && cache_vacuum_step(cache, maintenance))
		pay_for_step();
}

static void
give_room_back(CacheHandle *cache, BufferAccessStrategy strategy)
{
	Shrink shrink = {.strategy = strategy, .moves_left = PG_UINT64_MAX};

	if (!store_is_worth_shrinking(&cache->store) || !truncation_is_allowed(cache->store.index))
		return;
	while (cache_shrink_step(cache, &shrink))
		pay_for_step();
	if (shrink.run_pages.blocks != NULL)
		pfree(shrink.run_pages.blocks);
	truncation_request(cache);
}

static void
add_disk_full_hint(void *index)
{
	if (geterrcode() == ERRCODE_DISK_FULL)
		errhint(
			"To remove entries from index \"%s\", VACUUM needs a few free pages. Free a megabyte on its volume, or "
			"drop the index. VACUUM (INDEX_CLEANUP off) freezes the table meanwhile.",
			RelationGetRelationName((Relation) index));
}

/* Flushes as it goes, so that on a nearly full volume it can reuse the same few pages of log. */
static void
remove_entries(CacheHandle *cache, const uint64_t *entries, size_t count, Maintenance *maintenance)
{
	ErrorContextCallback context = {error_context_stack, add_disk_full_hint, cache->store.index};
	StoreState state;

	error_context_stack = &context;
	cache_remove(cache, entries, count);
	error_context_stack = context.previous;
	store_read_state(&cache->store, &state);
	if (store_needs_maintenance(&state, maintenance->policy) &&
		cache_vacuum_step(cache, maintenance))
		pay_for_step();
}

/* The callback sees every entry: that is how CREATE INDEX CONCURRENTLY learns of them. */
IndexBulkDeleteResult *
lipp_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				 IndexBulkDeleteCallback is_dead, void *argument)
{
	LippIndex *index = lipp_index(info->index);
	CacheHandle *cache = &index->cache;
	size_t words = index->layout->words;
	Maintenance maintenance = {.policy = POLICY_REMOVALS, .strategy = info->strategy};
	uint64_t dead[PAGE_ITEM_WORDS];
	size_t dead_count = 0;
	uint64 seen = 0;
	const uint64_t *entry;
	StoreState state;

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	cache_follow(cache);
	cache_sync(cache, &state);
	maintain(cache, &maintenance, &state);

	StoreStream *stream = store_stream_begin(&cache->store, sort_memory_kb(), info->strategy);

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
			remove_entries(cache, dead, dead_count, &maintenance);
			dead_count = 0;
		}
	}
	if (dead_count > 0)
		remove_entries(cache, dead, dead_count, &maintenance);
	store_stream_end(stream);

	/*
	 * Another process may have logged a removal, which kept us from seeing its entry, and failed
	 * before it told the shared state. Index-only scans must hear of it before the heap changes.
	 */
	cache_sync(cache, &state);
	stats->pages_newly_deleted += (BlockNumber) maintenance.pages_freed;
	return stats;
}

IndexBulkDeleteResult *
lipp_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	if (info->analyze_only)
		return stats;

	CacheHandle *cache = &lipp_index(info->index)->cache;
	Store *store = &cache->store;
	Maintenance maintenance = {.policy = POLICY_FULL, .strategy = info->strategy};
	StoreState state;

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	store_read_state(store, &state);
	maintain(cache, &maintenance, &state);
	give_room_back(cache, info->strategy);
	store_read_state(store, &state);
	stats->num_pages = RelationGetNumberOfBlocks(info->index);
	stats->pages_deleted = stats->pages_free = store_unused_pages(&state.meta, stats->num_pages);
	stats->pages_newly_deleted =
		Min(stats->pages_newly_deleted + (BlockNumber) maintenance.pages_freed, stats->pages_free);
	stats->num_index_tuples = (double) store_entries(&state);
	stats->estimated_count = false;
	return stats;
}
