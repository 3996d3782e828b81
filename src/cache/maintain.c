/*
 * Who maintains the store, and how writers are kept from outrunning that.
 *
 * Whoever fills a page of the log takes one step, if nobody else is at it. If the log is over its
 * limit even so, the writer stays until it is not: it takes more steps, or sleeps while another
 * process does. So the log passes its limit by about one page for each writer.
 */
#include "cache/internal.h"

#include "access/xact.h"
#include "cache/request.h"
#include "utils/rel.h"
#include "utils/wait_event.h"

#define ROOM_RETRY USECS_PER_MINUTE
/* A long log, such as one that release 1.0 left, is not one insert's to flush. */
#define MAX_STEPS_PER_PAGE 16
/* A process that fails or is killed wakes nobody, so sleepers look again this often. */
#define SLEEP_MILLISECONDS 50
/* While one step takes longer than this, writers go on, and only pause after each page. */
#define STALL_USECS (2 * USECS_PER_SEC)
#define STALLED_PAUSE_MILLISECONDS 10
/* While a partial tree serves this share of the lookups, the store is kept as for a whole one. */
#define AMPLE_SHARE 0.98

/* Takes one step, and releases the maintenance lock. */
static bool
take_step(CacheHandle *cache, Maintenance *maintenance)
{
	SharedIndex *shared_index = cache->shared_index;

	maintenance->log_needed = 0;
	if (shared_index != NULL)
	{
		IndexStatus status = shared_index_status(shared_index);

		deadline_set(&shared_index->requests.step_due, STALL_USECS);

		/* A tree would have to be loaded again if the log that it lacks were reused. */
		if (status.id == cache->shared_index_id &&
			(status.state == TREE_LOADING || status.state == TREE_READY))
			maintenance->log_needed = status.log_end - Min(status.log_end, status.applied.position);
	}

	cache->store.run_pages_added = 0;

	bool stepped = store_maintain(&cache->store, maintenance);

	store_unlock_maintenance(&cache->store);
	if (shared_index != NULL)
		pg_atomic_fetch_add_u64(&shared_index->activity.merged_bytes,
								(int64) cache->store.run_pages_added * BLCKSZ);
	return stepped;
}

StepResult
maintain_try_step(CacheHandle *cache, MergePolicy policy)
{
	/* The members of a parallel group do not keep each other out of the maintenance lock. */
	if (cache->in_recovery || IsInParallelMode())
		return STEP_NONE;
	if (!store_lock_for_maintenance(&cache->store, false))
		return STEP_BUSY;

	Requests *requests = cache->shared_index != NULL ? &cache->shared_index->requests : NULL;
	bool lacked_room = requests != NULL && deadline_is_ahead(&requests->no_room_until);
	Maintenance maintenance = {policy, .lacks_room = lacked_room};
	bool stepped = take_step(cache, &maintenance);

	/* A merge that ran out of room would only do so again, so none is begun for a while. */
	if (requests != NULL && maintenance.lacks_room && !lacked_room)
		deadline_set(&requests->no_room_until, ROOM_RETRY);

	/* Queries must not start the loader again and again, for work that it cannot do. */
	if (requests != NULL && !stepped && (maintenance.put_off || maintenance.lacks_room))
		deadline_set(&requests->maintain_after, ROOM_RETRY);
	return stepped ? STEP_TAKEN : STEP_NONE;
}

/* Sleeps with no lock of ours held. Returns false if the process that we wait for has stalled. */
static bool
wait_for_step(CacheHandle *cache)
{
	bool is_stalled =
		cache->shared_index == NULL || !deadline_is_ahead(&cache->shared_index->requests.step_due);

	AssertNoLWLockHeld();

	/* Otherwise the first call only prepares, and the caller checks again before it sleeps. */
	if (is_stalled)
		ConditionVariablePrepareToSleep(&common->maintained);
	ConditionVariableTimedSleep(&common->maintained,
								is_stalled ? STALLED_PAUSE_MILLISECONDS : SLEEP_MILLISECONDS,
								PG_WAIT_LWLOCK | (uint32) shared->tranches[TRANCHE_MAINTENANCE]);
	return !is_stalled;
}

bool
maintain_serves_searches(CacheHandle *cache)
{
	Availability availability = cache_availability(cache);

	return availability == CACHE_REFUSED ||
		   (availability == CACHE_PARTIAL && cache_served_share(cache) < AMPLE_SHARE);
}

/*
 * With no room for a flush there is nothing to wait for. The log then grows until the disk is full.
 */
void
cache_maintain(CacheHandle *cache)
{
	StoreState state;
	int steps = 0;

	cache->store.owes_maintenance = false;
	load_help(cache);

	MergePolicy policy = maintain_serves_searches(cache) ? POLICY_EAGER : POLICY_LAZY;

	for (;;)
	{
		StepResult result = maintain_try_step(cache, policy);

		steps += result == STEP_TAKEN;
		store_read_state(&cache->store, &state);
		if (result == STEP_NONE || steps == MAX_STEPS_PER_PAGE ||
			!store_log_is_too_long(&state, policy) ||
			(result == STEP_BUSY && !wait_for_step(cache)))
			break;
		CHECK_FOR_INTERRUPTS();
	}
	ConditionVariableCancelSleep();
	if (steps > 0)
		ConditionVariableBroadcast(&common->maintained);
	if (cache->shared_index != NULL && !RelationUsesLocalBuffers(cache->store.index) &&
		store_needs_maintenance(&state, POLICY_IDLE))
		request_idle_flush(cache->shared_index);
}

/* A parallel VACUUM gives each index to one process, so the lock is enough there too. */
bool
cache_vacuum_step(CacheHandle *cache, Maintenance *maintenance)
{
	cache->store.owes_maintenance = false;
	store_lock_for_maintenance(&cache->store, true);

	bool stepped = take_step(cache, maintenance);

	ConditionVariableBroadcast(&common->maintained);
	return stepped;
}

/*
 * Writers whose log is too long cannot get the lock between these steps, so this flushes for them.
 */
bool
cache_shrink_step(CacheHandle *cache, Shrink *shrink)
{
	Maintenance maintenance = {.policy = POLICY_REMOVALS, .strategy = shrink->strategy};
	StoreState state;

	store_read_state(&cache->store, &state);
	if (store_log_is_too_long(&state, POLICY_EAGER))
		cache_vacuum_step(cache, &maintenance);
	store_lock_for_maintenance(&cache->store, true);
	if (cache->shared_index != NULL)
		deadline_set(&cache->shared_index->requests.step_due, STALL_USECS);

	bool has_more = store_shrink_step(&cache->store, shrink);

	store_unlock_maintenance(&cache->store);
	return has_more;
}

bool
cache_idle_step(CacheHandle *cache)
{
	return maintain_try_step(cache, maintain_serves_searches(cache) ? POLICY_EAGER : POLICY_IDLE) ==
		   STEP_TAKEN;
}
