/*
 * The work that makes an index quick again: loading its tree or, where that does not fit,
 * maintaining its store and loading its hot ranges. Queries leave it to the loader, and read the
 * store meanwhile. Where the loader cannot help, queries take a step each, and then leave as much
 * time again to their own work.
 */
#include "cache/ranges.h"

#include "cache/request.h"
#include "utils/rel.h"

/* Queries look for work on an index at most this often. */
#define QUIET_USECS 10000
#define MAINTENANCE_RETRY USECS_PER_SEC
#define WHOLE_RETRY USECS_PER_SEC
/* This many entries load in less time than it takes to start a worker. */
#define SMALL_INDEX_ENTRIES 32768
/* Release 1.0 could leave a longer log. Flushing that is quicker than inserting its records. */
#define LONG_LOG_RECORDS (4 * MAINTENANCE_STEP_ENTRIES)

typedef enum Work
{
	WORK_NONE,
	WORK_LOAD,
	WORK_RELOAD, /* of a whole tree, in place of a partial one */
	WORK_MAINTAIN,
	WORK_BEGIN_RANGES,
	WORK_RANGES
} Work;

static Work
maintenance_due(const CacheHandle *cache, const StoreState *state)
{
	return !cache->in_recovery && cache->shared_index != NULL &&
				   store_needs_maintenance(state, POLICY_EAGER) &&
				   !deadline_is_ahead(&cache->shared_index->requests.maintain_after)
			   ? WORK_MAINTAIN
			   : WORK_NONE;
}

static Work
work_due_on_ranges(CacheHandle *cache, const StoreState *state)
{
	Deadline *whole_after = &cache->shared_index->range_use.whole_after;

	if (!deadline_is_ahead(whole_after))
	{
		if (admission_allows_whole(cache))
			return WORK_RELOAD;
		deadline_set(whole_after, WHOLE_RETRY);
	}
	if (range_round_is_due(cache->shared_index))
		return WORK_RANGES;
	return maintain_serves_searches(cache) ? maintenance_due(cache, state) : WORK_NONE;
}

/* Fills in `state`, unless the tree is loaded. */
static Work
work_due(CacheHandle *cache, StoreState *state)
{
	IndexStatus status = handle_status(cache);

	if (status_is_whole(&status) && !status_is_far_behind(&status))
		return WORK_NONE;
	store_read_state(&cache->store, state);
	if (status.state == TREE_READY && !status_is_far_behind(&status))
		return work_due_on_ranges(cache, state);
	if (status.state == TREE_LOADING || status.state == TREE_READY ||
		(cache->shared_index != NULL && admission_allows(cache)))
		return WORK_LOAD;
	if (cache->shared_index != NULL && store_tail_records(state) < LONG_LOG_RECORDS &&
		range_round_may_begin(cache, store_entries(state)))
		return WORK_BEGIN_RANGES;
	return maintenance_due(cache, state);
}

static bool
is_load(Work work)
{
	return work == WORK_LOAD || work == WORK_RELOAD;
}

static void
work_on_load(CacheHandle *cache, Work work, const StoreState *state,
			 void (*progress)(uint64 entries))
{
	IndexStatus status = handle_status(cache);

	if (work == WORK_RELOAD && status.is_partial)
		shared_index_drop_tree(cache->shared_index, status.tree_id, ABSENCE_DISCARDED);
	if (status.tree_id != 0 || store_tail_records(state) < LONG_LOG_RECORDS ||
		maintain_try_step(cache, POLICY_LAZY) != STEP_TAKEN)
		load_step(cache, progress);
}

/* Returns whether to go on. */
static bool
work_on_maintenance(CacheHandle *cache)
{
	if (maintain_try_step(cache, POLICY_EAGER) == STEP_TAKEN)
		return true;
	deadline_renew(&cache->shared_index->requests.maintain_after, MAINTENANCE_RETRY);
	return false;
}

bool
cache_background_step(CacheHandle *cache)
{
	StoreState state;
	Work work = work_due(cache, &state);

	if (work == WORK_RANGES)
		return range_round(cache);
	if (work == WORK_BEGIN_RANGES)
		return range_round_begin_tree(cache, store_entries(&state));
	if (!is_load(work))
		return work == WORK_MAINTAIN && work_on_maintenance(cache);

	bool was_loading = handle_status(cache).state == TREE_LOADING;

	work_on_load(cache, work, &state, NULL);

	/* A load that has been given up is not begun again until a query asks. */
	return !was_loading || handle_status(cache).tree_id != 0 ||
		   work_due(cache, &state) != WORK_LOAD;
}

/* Stops when the tree is loaded or refused, or has been dropped `patience` times. */
static bool
finish_load(CacheHandle *cache, int patience, void (*progress)(uint64 entries))
{
	uint64 tree_id = 0;
	StoreState state;

	for (Work work; is_load(work = work_due(cache, &state));)
	{
		uint64 latest = handle_status(cache).tree_id;

		if (tree_id != 0 && latest != tree_id && --patience == 0)
			return false;
		tree_id = work == WORK_RELOAD ? 0 : latest;
		CHECK_FOR_INTERRUPTS();
		work_on_load(cache, work, &state, progress);
	}

	IndexStatus status = handle_status(cache);

	return status_is_whole(&status);
}

void
cache_load(CacheHandle *cache)
{
	finish_load(cache, 1, NULL);
}

void
cache_prewarm(CacheHandle *cache, int level, void (*progress)(uint64 entries))
{
	IndexStatus status = handle_status(cache);

	if (cache->shared_index != NULL)
		admission_forget(cache);

	/*
	 * The hot ranges are given up unless that is hopeless. A load packs entries tighter than
	 * inserts.
	 */
	if (status.is_partial && admission_whole_bytes(cache) / 2 <= limit_bytes())
		shared_index_drop_tree(cache->shared_index, status.tree_id, ABSENCE_DISCARDED);
	while (finish_load(cache, PG_INT32_MAX, progress))
	{
		uint64 removals_end;

		if (catchup_enter_tree(cache, &removals_end))
		{
			handle_mark_used(cache);
			gate_leave();
			return;
		}
		CHECK_FOR_INTERRUPTS();
	}
	admission_report(cache, level);
}

/* No other process can open a temporary index, or one that is not committed. */
static bool
loader_can_open(Relation index)
{
	return !RelationUsesLocalBuffers(index) && index->rd_createSubid == InvalidSubTransactionId;
}

static bool
is_small(const StoreState *state)
{
	return store_entries(state) + 2 * state->meta.removals <= SMALL_INDEX_ENTRIES;
}

void
background_request(CacheHandle *cache)
{
	SharedIndex *shared_index = cache->shared_index;
	StoreState state;

	if (shared_index == NULL || !deadline_renew(&shared_index->requests.quiet_until, QUIET_USECS))
		return;

	TimestampTz start = GetCurrentTimestamp();
	Work work = work_due(cache, &state);
	bool begins = work == WORK_RELOAD || work == WORK_BEGIN_RANGES ||
				  (work == WORK_LOAD && shared_index_status(shared_index).tree_id == 0);
	bool must_wait = begins && !admission_grants_turn(cache, store_entries(&state));
	bool stepped = false;

	/*
	 * The loader would load the tree, so an index that must wait for its turn is maintained here.
	 */
	if (must_wait)
		stepped = maintenance_due(cache, &state) == WORK_MAINTAIN && work_on_maintenance(cache);
	else if (is_load(work) && is_small(&state))
		cache_load(cache);
	else if (work != WORK_NONE &&
			 !(loader_can_open(cache->store.index) && request_load(shared_index)))
		stepped = cache_background_step(cache);
	if (stepped)
		deadline_set(&shared_index->requests.quiet_until, GetCurrentTimestamp() - start);
}
