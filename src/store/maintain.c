/* Choosing the next step that keeps the log short and the runs few. */
#include "store/internal.h"

#include "pause.h"
#include "storage/lmgr.h"

typedef struct Policy
{
	uint64 flush_pages; /* the log is flushed once it has this many pages */
	uint64 limit_pages; /* with this many, writers wait for the flush */
	bool is_vacuum;
} Policy;

static const Policy policies[] = {[POLICY_LAZY] = {128, 144, false},
								  [POLICY_IDLE] = {8, 144, false},
								  [POLICY_EAGER] = {8, 64, false},
								  [POLICY_REMOVALS] = {16, 144, true},
								  [POLICY_FULL] = {4, 144, true}};

/*
 * With more runs than this, merges go before flushes. The log then reaches its limit, so writers
 * wait for the merges too. That bounds the runs, which every search of the store descends.
 */
#define RUNS_BEFORE_FLUSHES 30

static uint64
unflushed_pages(const StoreState *state)
{
	return store_tail_records(state) / page_capacity(state->meta.words, 0);
}

static bool
flush_is_due(const StoreState *state, MergePolicy policy)
{
	return unflushed_pages(state) >= policies[policy].flush_pages;
}

bool
store_log_is_too_long(const StoreState *state, MergePolicy policy)
{
	return unflushed_pages(state) >= policies[policy].limit_pages;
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

/* Keeps what it has flushed, for trees that have not applied it yet, and frees older log. */
static bool
flush(Store *store, StoreState *state, Room room, Maintenance *maintenance)
{
	uint64 before = state->meta.flushed.position;

	if (!flush_step(store, state, room, maintenance))
		return false;
	store_read_state(store, state);
	flush_release_log(store, state, state->meta.flushed.position - before + maintenance->log_needed,
					  room, maintenance);
	return true;
}

/*
 * Whether to work on the free space map before anything else. A writer only begins the rebuild, and
 * then flushes first. Nobody waits for the end of a VACUUM, so that finds all lost pages first.
 */
static bool
map_rebuild_goes_first(Store *store, const StoreMeta *meta, Room room, Maintenance *maintenance)
{
	bool urgent = policies[maintenance->policy].is_vacuum && room.is_short;

	if (meta->rebuild_next != META_BLOCK)
		return maintenance->policy == POLICY_FULL;
	if (maintenance->has_rebuilt_map || !space_has_lost_pages(store, meta, urgent))
		return false;
	maintenance->has_rebuilt_map = true;
	return true;
}

/*
 * Only the holder of the maintenance lock changes runs or frees pages. So its copy of the metapage
 * stays true in those respects, though appends move the end of the log meanwhile.
 */
bool
store_maintain(Store *store, Maintenance *maintenance)
{
	StoreState state;
	const StoreMeta *meta = &state.meta;

	Assert(store->is_maintaining);
	store_read_state(store, &state);
	if (!policies[maintenance->policy].is_vacuum &&
		!store_needs_maintenance(&state, maintenance->policy))
		return false;
	PAUSE_POINT("maintenance-step");

	Room room = room_measure(store);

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

	/* A flush that had no room may still have marked its removals. */
	store_read_meta(store, &state.meta);
	if (meta->rebuild_next == META_BLOCK)
		return merge_step(store, meta, room, maintenance);
	space_rebuild_map_step(store, meta, maintenance->strategy);
	return true;
}

bool
store_lock_for_maintenance(Store *store, bool wait)
{
	AssertNoLWLockHeld();
	if (wait)
		LockPage(store->index, META_BLOCK, ExclusiveLock);
	store->is_maintaining = wait || ConditionalLockPage(store->index, META_BLOCK, ExclusiveLock);
	return store->is_maintaining;
}

void
store_unlock_maintenance(Store *store)
{
	store->is_maintaining = false;
	UnlockPage(store->index, META_BLOCK, ExclusiveLock);
}
