/* Looking at the cache, without loading anything or counting as a use. */
#include "cache/internal.h"

#include "miscadmin.h"

Availability
cache_availability(CacheHandle *cache)
{
	if (handle_tree_is_current(cache) || handle_status(cache).state == TREE_READY)
		return CACHE_RESIDENT;
	return cache->shared_index != NULL && admission_expects_fit(cache) ? CACHE_LOADABLE
																	   : CACHE_REFUSED;
}

bool
cache_is_loading(CacheHandle *cache)
{
	bool asked = cache->shared_index != NULL &&
				 pg_atomic_read_u64(&cache->shared_index->requests.asked_by) != 0;
	TreeState state = handle_status(cache).state;

	return state == TREE_LOADING ||
		   (state != TREE_READY && asked && cache->shared_index != NULL && admission_allows(cache));
}

CacheFigures
cache_figures(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);

	return (CacheFigures){status.state == TREE_READY,
						  status.tree_id != 0 ? pg_atomic_read_u64(&cache->shared_index->bytes) : 0,
						  status.loads};
}

static Absence
find_absence(CacheHandle *cache)
{
	if (handle_status(cache).state == TREE_READY)
		return ABSENCE_NONE;
	if (cache_is_loading(cache))
		return ABSENCE_LOADING;
	if (cache_availability(cache) == CACHE_REFUSED)
		return admission_blames_system(cache) ? ABSENCE_SYSTEM_FULL : ABSENCE_OVER_LIMIT;
	return (Absence) pg_atomic_read_u32(&cache->shared_index->activity.last_drop);
}

CacheActivity
cache_activity(CacheHandle *cache)
{
	CacheActivity result = {.absence = find_absence(cache), .loads = handle_status(cache).loads};

	cache_report_lookups(cache);
	if (cache->shared_index != NULL)
	{
		Activity *activity = &cache->shared_index->activity;

		result.tree_lookups = pg_atomic_read_u64(&activity->tree_lookups);
		result.page_lookups = pg_atomic_read_u64(&activity->page_lookups);
		result.evictions = pg_atomic_read_u64(&activity->evictions);
		result.merged_bytes = pg_atomic_read_u64(&activity->merged_bytes);
	}
	return result;
}

bool
cache_tree_stats(CacheHandle *cache, TreeStats *stats, bool check)
{
	uint64 tree_id = 0;
	uint64 removals_end;
	IndexStatus status = handle_status(cache);

	memset(stats, 0, sizeof(TreeStats));
	if (status.state == TREE_READY)
	{
		handle_attach_tree(cache, &status);
		catchup_apply(cache, status.log_end, PG_UINT64_MAX);
	}
	while (catchup_enter_tree(cache, &removals_end))
	{
		bool same_tree = tree_id == 0 || tree_id == cache->tree_id;
		bool more = same_tree && tree_stats_step(&cache->tree, stats, check);

		tree_id = cache->tree_id;
		gate_leave();
		if (!more)
			return same_tree;
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}

CacheTotals
cache_totals(void)
{
	cache_tidy();

	CacheTotals totals = {pg_atomic_read_u64(&shared->tree_bytes), limit_bytes(), 0};
	List *registered = registry_list();
	ListCell *cell;

	foreach (cell, registered)
		totals.trees +=
			shared_index_status(((RegistryEntry *) lfirst(cell))->shared_index).state == TREE_READY;
	list_free_deep(registered);
	return totals;
}

List *
cache_resident_indexes(void)
{
	List *registered = registry_list();
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);

		if (entry->file.backend < 0 && shared_index_status(entry->shared_index).state == TREE_READY)
		{
			ResidentIndex *index = palloc(sizeof(ResidentIndex));

			*index = (ResidentIndex){entry->file.database, entry->index};
			indexes = lappend(indexes, index);
		}
	}
	list_free_deep(registered);
	return indexes;
}
