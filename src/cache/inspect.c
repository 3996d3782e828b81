/* Looking at the cache, without loading anything or counting as a use. */
#include "cache/internal.h"

#include "miscadmin.h"

Availability
cache_availability(CacheHandle *cache)
{
	if (handle_tree_is_current(cache))
		return pg_atomic_read_u32(&cache->shared_index->is_partial) ? CACHE_PARTIAL
																	: CACHE_RESIDENT;

	IndexStatus status = handle_status(cache);

	if (status.state == TREE_READY)
		return status.is_partial ? CACHE_PARTIAL : CACHE_RESIDENT;
	return cache->shared_index != NULL && !status.is_partial && admission_expects_fit(cache)
			   ? CACHE_LOADABLE
			   : CACHE_REFUSED;
}

/* Whether the load of a whole tree is under way, or has been asked for. */
static bool
is_loading(CacheHandle *cache)
{
	bool asked = cache->shared_index != NULL &&
				 pg_atomic_read_u64(&cache->shared_index->requests.asked_by) != 0;
	IndexStatus status = handle_status(cache);

	if (status.is_partial)
		return asked && admission_allows_whole(cache);
	return status.state == TREE_LOADING || (status.state != TREE_READY && asked &&
											cache->shared_index != NULL && admission_allows(cache));
}

CacheFigures
cache_figures(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);

	return (CacheFigures){status_is_whole(&status),
						  status.tree_id != 0 ? pg_atomic_read_u64(&cache->shared_index->bytes) : 0,
						  status.loads};
}

Absence
cache_absence(CacheHandle *cache)
{
	if (is_loading(cache))
		return ABSENCE_LOADING;

	Availability availability = cache_availability(cache);

	if (availability == CACHE_RESIDENT)
		return ABSENCE_NONE;
	if (availability == CACHE_REFUSED ||
		(availability == CACHE_PARTIAL && !admission_allows_whole(cache)))
		return admission_blames_system(cache) ? ABSENCE_SYSTEM_FULL : ABSENCE_OVER_LIMIT;
	return (Absence) pg_atomic_read_u32(&cache->shared_index->activity.last_drop);
}

CacheActivity
cache_activity(CacheHandle *cache)
{
	CacheActivity result = {.absence = cache_absence(cache), .loads = handle_status(cache).loads};

	cache_report_lookups(cache);
	if (cache->shared_index != NULL)
	{
		Activity *activity = &cache->shared_index->activity;

		result.tree_lookups = pg_atomic_read_u64(&activity->tree_lookups);
		result.page_lookups = pg_atomic_read_u64(&activity->page_lookups);
		result.evictions = pg_atomic_read_u64(&activity->evictions);
		result.merged_bytes = pg_atomic_read_u64(&activity->merged_bytes);
		result.range_loads = pg_atomic_read_u64(&activity->range_loads);
		result.range_evictions = pg_atomic_read_u64(&activity->range_evictions);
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
		bool is_whole = !pg_atomic_read_u32(&cache->shared_index->is_partial);
		bool more = same_tree && (is_whole || check) && tree_stats_step(&cache->tree, stats, check);

		tree_id = cache->tree_id;
		gate_leave();
		if (!more)
			return same_tree && is_whole;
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
	{
		IndexStatus status = shared_index_status(((RegistryEntry *) lfirst(cell))->shared_index);

		totals.trees += status_is_whole(&status);
	}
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
		IndexStatus status = shared_index_status(entry->shared_index);

		if (entry->file.backend < 0 && status_is_whole(&status))
		{
			ResidentIndex *index = palloc(sizeof(ResidentIndex));

			*index = (ResidentIndex){entry->file.database, entry->index};
			indexes = lappend(indexes, index);
		}
	}
	list_free_deep(registered);
	return indexes;
}
