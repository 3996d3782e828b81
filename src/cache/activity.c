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
	pg_atomic_init_u64(&activity->range_loads, 0);
	pg_atomic_init_u64(&activity->range_evictions, 0);
	pg_atomic_init_u32(&activity->last_drop, ABSENCE_NOT_ASKED);
}
