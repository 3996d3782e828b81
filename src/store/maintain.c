/*
 * Choosing the next step that keeps the log short and the runs few. One process tends a store
 * at a time, under a lock that appends and searches never take.
 */
#include "store/internal.h"

#include "storage/lmgr.h"

/* The pages of log at which each pace folds it. */
static const uint64 fold_pages[] = {
	[TEND_LAZILY] = 128, [TEND_EAGERLY] = 8, [TEND_REMOVALS] = 16, [TEND_FULLY] = 4};

/* With more runs than this, merges go before folds, or a long log would use up all places. */
#define RUNS_BEFORE_FOLDS 30

static bool
fold_is_due(const StoreState *state, TendPace pace)
{
	return store_tail_records(state) >= fold_pages[pace] * page_capacity(state->meta.words, 0);
}

static bool
merge_is_wanted(const StoreMeta *meta, TendPace pace)
{
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta->merges[i].output.merge != 0)
			return true;
	}
	return merge_due(meta, pace, 0) >= 0;
}

bool
store_needs_tending(const StoreState *state, TendPace pace)
{
	return fold_is_due(state, pace) || merge_is_wanted(&state->meta, pace) ||
		   state->meta.sweep_next != META_BLOCK;
}

static bool
fold(Store *store, StoreState *state, Room room, Tending *tending)
{
	uint64 before = state->meta.folded.position;

	if (!fold_step(store, state, room, tending))
		return false;
	store_read_state(store, state);
	fold_release_log(store, state, state->meta.folded.position - before, room, tending);
	return true;
}

/* Nobody waits for the end of a VACUUM, so it finds all lost pages before it needs any. */
static bool
sweep_goes_first(Store *store, const StoreMeta *meta, Room room, Tending *tending)
{
	bool urgent = tending->pace >= TEND_REMOVALS && room.is_short;

	if (meta->sweep_next != META_BLOCK)
		return tending->pace == TEND_FULLY;
	if (tending->has_swept || !space_has_lost_pages(store, meta, urgent))
		return false;
	tending->has_swept = true;
	return true;
}

static bool
take_step(Store *store, Tending *tending)
{
	StoreState state;
	const StoreMeta *meta = &state.meta;

	store_read_state(store, &state);
	if (tending->pace < TEND_REMOVALS && !store_needs_tending(&state, tending->pace))
		return false;

	Room room = space_room(store);

	if (room.is_short && fold_release_log(store, &state, TEND_STEP_ENTRIES, room, tending))
		return true;
	if (sweep_goes_first(store, meta, room, tending))
	{
		space_sweep_step(store, meta, tending->strategy);
		return true;
	}
	if (meta->run_count > RUNS_BEFORE_FOLDS && merge_step(store, meta, room, tending))
		return true;
	if (fold_is_due(&state, tending->pace) && fold(store, &state, room, tending))
		return true;

	/* A fold that had no room may still have marked its removals. */
	store_read_meta(store, &state.meta);
	if (meta->sweep_next == META_BLOCK)
		return merge_step(store, meta, room, tending);
	space_sweep_step(store, meta, tending->strategy);
	return true;
}

bool
store_tend(Store *store, Tending *tending)
{
	store->owes_tending = false;
	if (tending->pace >= TEND_REMOVALS)
		LockPage(store->index, META_BLOCK, ExclusiveLock);
	else if (!ConditionalLockPage(store->index, META_BLOCK, ExclusiveLock))
		return false;

	bool stepped = take_step(store, tending);

	UnlockPage(store->index, META_BLOCK, ExclusiveLock);
	return stepped;
}
