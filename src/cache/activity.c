/*
 * The counts of lipp_activity. A backend counts lookups in its own handle, and adds them to the
 * shared counts about once a second, so that readers do not contend.
 */
#include "cache/internal.h"

void
cache_report_lookups(CacheHandle *cache)
{
	SharedIndex *shared_index = cache->shared_index;

	/* With nothing to add, it touches no shared memory, which an exiting process may have left. */
	if ((cache->tree_lookups | cache->page_lookups) != 0 && shared_index != NULL &&
		shared_index_status(shared_index).id == cache->shared_index_id)
	{
		pg_atomic_fetch_add_u64(&shared_index->activity.tree_lookups, cache->tree_lookups);
		pg_atomic_fetch_add_u64(&shared_index->activity.page_lookups, cache->page_lookups);
	}
	cache->tree_lookups = 0;
	cache->page_lookups = 0;
	cache->reported_at = GetCurrentStatementStartTimestamp();
}

void
activity_reset(Activity *activity)
{
	pg_atomic_init_u64(&activity->tree_lookups, 0);
	pg_atomic_init_u64(&activity->page_lookups, 0);
	pg_atomic_init_u64(&activity->evictions, 0);
	pg_atomic_init_u64(&activity->merged_bytes, 0);
	pg_atomic_init_u32(&activity->last_drop, ABSENCE_NOT_ASKED);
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
