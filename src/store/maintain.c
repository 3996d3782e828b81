/*
 * Choosing the next step that keeps the log short and the runs few. One process tends a store
 * at a time, under a lock that appends and searches never take.
 */
#include "store/internal.h"

#include "storage/lmgr.h"

/* The pages of log at which each pace folds it. */
static const uint64 flush_pages[] = {
	[POLICY_LAZY] = 128, [POLICY_EAGER] = 8, [POLICY_REMOVALS] = 16, [POLICY_FULL] = 4};

/* With more runs than this, merges go before folds, or a long log would use up all places. */
#define RUNS_BEFORE_FLUSHES 30

static bool
flush_is_due(const StoreState *state, MergePolicy policy)
{
	return store_tail_records(state) >= flush_pages[policy] * page_capacity(state->meta.words, 0);
}

static bool
merge_is_wanted(const StoreMeta *meta, MergePolicy policy)
{
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta->merges[i].output.merge != 0)
			return true;
	}
	return merge_due(meta, policy, 0) >= 0;
}

bool
store_needs_maintenance(const StoreState *state, MergePolicy policy)
{
	return flush_is_due(state, policy) || merge_is_wanted(&state->meta, policy) ||
		   state->meta.rebuild_next != META_BLOCK;
}

static bool
flush(Store *store, StoreState *state, Room room, Maintenance *maintenance)
{
	uint64 before = state->meta.flushed.position;

	if (!flush_step(store, state, room, maintenance))
		return false;
	store_read_state(store, state);
	flush_release_log(store, state, state->meta.flushed.position - before, room, maintenance);
	return true;
}

/* Nobody waits for the end of a VACUUM, so it finds all lost pages before it needs any. */
static bool
map_rebuild_goes_first(Store *store, const StoreMeta *meta, Room room, Maintenance *maintenance)
{
	bool urgent = maintenance->policy >= POLICY_REMOVALS && room.is_short;

	if (meta->rebuild_next != META_BLOCK)
		return maintenance->policy == POLICY_FULL;
	if (maintenance->has_rebuilt_map || !space_has_lost_pages(store, meta, urgent))
		return false;
	maintenance->has_rebuilt_map = true;
	return true;
}

static bool
take_step(Store *store, Maintenance *maintenance)
{
	StoreState state;
	const StoreMeta *meta = &state.meta;

	store_read_state(store, &state);
	if (maintenance->policy < POLICY_REMOVALS &&
		!store_needs_maintenance(&state, maintenance->policy))
		return false;

	Room room = space_room(store);

	if (room.is_short &&
		flush_release_log(store, &state, MAINTENANCE_STEP_ENTRIES, room, maintenance))
		return true;
	if (map_rebuild_goes_first(store, meta, room, maintenance))
	{
		space_rebuild_map_step(store, meta, maintenance->strategy);
		return true;
	}
	if (meta->run_count > RUNS_BEFORE_FLUSHES && merge_step(store, meta, room, maintenance))
		return true;
	if (flush_is_due(&state, maintenance->policy) && flush(store, &state, room, maintenance))
		return true;

	/* A fold that had no room may still have marked its removals. */
	store_read_meta(store, &state.meta);
	if (meta->rebuild_next == META_BLOCK)
		return merge_step(store, meta, room, maintenance);
	space_rebuild_map_step(store, meta, maintenance->strategy);
	return true;
}

bool
store_maintain(Store *store, Maintenance *maintenance)
{
	store->owes_maintenance = false;
	if (maintenance->policy >= POLICY_REMOVALS)
		LockPage(store->index, META_BLOCK, ExclusiveLock);
	else if (!ConditionalLockPage(store->index, META_BLOCK, ExclusiveLock))
		return false;

	bool stepped = take_step(store, maintenance);

	UnlockPage(store->index, META_BLOCK, ExclusiveLock);
	return stepped;
}
