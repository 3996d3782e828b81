/* The scan callbacks: moving through batches, in either direction. */
#include "am/callbacks.h"
#include "scan/scan.h"

#include "scan/collation_check.h"
#include "scan/predicate.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

#define TIDS_AT_ONCE 512
#define ROWS_PER_PREFETCH 8

IndexScanDesc
lipp_begin_scan(Relation relation, int key_count, int order_count)
{
	IndexScanDesc scan = RelationGetIndexScan(relation, key_count, order_count);
	LippScan *state = memset(palloc(sizeof(LippScan)), 0, offsetof(LippScan, selection));

	state->index = lipp_index(relation);
	state->words = state->index->layout->words;
	state->memory = CurrentMemoryContext;
	selection_init(&state->selection, state->index->layout);
	scan->xs_itupdesc = RelationGetDescr(relation);
	scan->xs_itup = &state->tuple.header;
	scan->opaque = state;
	return scan;
}

/* Drop the batch. The scan goes on after `entry`, or else starts from its end of the index. */
static void
reposition(LippScan *state, bool backward, const uint64_t *entry)
{
	state->backward = backward;
	state->on_entry = state->cursor.started = entry != NULL;
	state->cursor.finished = state->selection.empty;
	state->batch.next_limit = FIRST_BATCH_ENTRIES;
	state->batch.count = state->returned = entry != NULL;
	state->batch.plain = 0;
	state->batch.prefetched = state->batch.count;
	state->batch_number++;
	if (entry == NULL)
		return;
	entry_copy(state->cursor.from, entry, state->words);
	entry_copy(state->batch.entries, state->cursor.from, state->words);
	state->cursor.finished = !entry_step(state->cursor.from, backward, state->words);
}

static const uint64_t *
current_entry(const LippScan *state)
{
	return state->on_entry ? state->batch.entries + (state->returned - 1) * state->words : NULL;
}

void
lipp_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	LippScan *state = scan->opaque;
	size_t used = state->returned_before + state->returned;

	for (int i = 0; keys != NULL && i < scan->numberOfKeys; i++)
		scan->keyData[i] = keys[i];
	collation_check_if_due(state->index);
	selection_set(&state->selection, scan->keyData, scan->numberOfKeys);
	predicate_lock_selection(state->index, &state->selection, scan->xs_snapshot);
	state->estimating = scan->xs_snapshot->snapshot_type == SNAPSHOT_NON_VACUUMABLE;
	scan->xs_recheck = state->selection.recheck && IsMVCCSnapshot(scan->xs_snapshot);
	reposition(state, false, NULL);

	/* The scans of one loop tend to be alike, so one batch can hold what the last one used. */
	state->returned_before = 0;
	if (used >= FIRST_BATCH_ENTRIES)
		state->batch.next_limit = Min(used + used / 4, MAX_TREE_BATCH);
}

/* The planner's probe has a limit of its own. */
static bool
hears_of_dead_rows(IndexScanDesc scan, const LippScan *state)
{
	return state->estimating ||
		   (state->batch.view.from_tree && !state->to_bitmap && !scan->xactStartedInRecovery);
}

/* NULLs lie at one end. The first entry always takes the long way, which sets the tuple up. */
static size_t
count_plain_entries(IndexScanDesc scan, const LippScan *state)
{
	const KeyLayout *layout = state->index->layout;
	const Batch *batch = &state->batch;

	if (!state->mvcc)
		return 0;
	if (!scan->xs_want_itup)
		return batch->prefetched == batch->count ? batch->count : 0;
	if (!layout->one_integer || key_has_null(layout, batch->entries) ||
		key_has_null(layout, batch->entries + (batch->count - 1) * layout->words))
		return 0;

	const bool *first_unknown = memchr(batch->all_visible, false, batch->count);

	return first_unknown != NULL ? (size_t) (first_unknown - batch->all_visible) : batch->count;
}

/* Returns false at the end of the scan. */
static bool
next_batch(IndexScanDesc scan, LippScan *state)
{
	state->on_entry = false;
	state->returned_before += state->returned;
	state->batch.count = state->batch.plain = state->batch.prefetched = state->returned = 0;
	state->batch_number++;
	if (state->cursor.finished)
		return false;
	if (!state->cursor.started)
	{
		pgstat_count_index_scan(scan->indexRelation);
		count_index_search(scan);
	}

	/* An MVCC snapshot sees only what was replayed before it was taken. */
	if (!state->followed)
	{
		cache_follow(&state->index->cache);
		state->followed = state->mvcc = IsMVCCSnapshot(scan->xs_snapshot);
	}
	do
	{
		CHECK_FOR_INTERRUPTS();
		if (scan->parallel_scan != NULL)
			batch_read_shared(scan, state);
		else
			batch_read(state);
		if (unlikely(state->batch.count >= PRUNED_MIN_ENTRIES) && !hears_of_dead_rows(scan, state))
			state->batch.count = pruned_kill(&state->pruned, state->index, &state->batch.view,
											 state->batch.entries, state->batch.count);
	} while (state->batch.count == 0 && !state->cursor.finished);
	if (scan->xs_want_itup && !state->estimating)
		visibility_check_batch(scan, state);
	if (scan->xs_want_itup || state->to_bitmap ||
		!row_prefetch_is_due(&state->prefetch, scan->heapRelation, state->batch.count))
		state->batch.prefetched = state->batch.count;
	if (state->batch.count > 1)
		state->batch.plain = count_plain_entries(scan, state);
	refuse_old_snapshot(scan->xs_snapshot, scan->indexRelation);
	return state->batch.count > 0;
}

/* Hand the current entry to the executor, unless it proves to lead nowhere. */
static bool
offer_entry(IndexScanDesc scan, LippScan *state)
{
	const KeyLayout *layout = state->index->layout;
	const uint64_t *entry = current_entry(state);
	bool trusted = state->mvcc;
	bool exact = true;

	key_tid(layout, entry, &scan->xs_heaptid);
	if (scan->xs_want_itup)
	{
		exact = key_decode(layout, entry, &state->tuple);
		trusted = state->estimating || (exact && state->batch.all_visible[state->returned - 1]);
	}
	if (likely(trusted))
		return true;

	bool visible = visibility_check_row(scan, state, entry);

	if (visible && !exact)
		visibility_tuple_from_row(scan, state);
	ExecClearTuple(state->row);
	return visible;
}

/* It keeps ahead of the executor, and has the scan take the long way again before it runs out. */
static void
prefetch_rows(IndexScanDesc scan, LippScan *state)
{
	Batch *batch = &state->batch;
	size_t end = Min(state->returned + 2 * ROWS_PER_PREFETCH, batch->count);

	if (end <= batch->prefetched)
		return;
	row_prefetch(&state->prefetch, scan->heapRelation, state->index->layout,
				 batch->entries + batch->prefetched * state->words, end - batch->prefetched);
	batch->prefetched = end;
	if (state->mvcc)
		batch->plain = end == batch->count ? end : end - ROWS_PER_PREFETCH;
}

static pg_noinline bool
offer_next_entry(IndexScanDesc scan, LippScan *state, ScanDirection direction)
{
	if (unlikely(scan->kill_prior_tuple) && state->on_entry)
		cache_kill_dead(&state->index->cache, &state->batch.view, current_entry(state));
	if (unlikely(ScanDirectionIsBackward(direction) != state->backward))
		reposition(state, !state->backward, current_entry(state));
	do
	{
		if (state->returned == state->batch.count && !next_batch(scan, state))
			return false;
		if (state->batch.prefetched < state->batch.count)
			prefetch_rows(scan, state);
		state->returned++;
		state->on_entry = true;
	} while (!offer_entry(scan, state));
	return true;
}

/* Most calls only take the batch's next entry, which needs no call and no stack frame. */
bool
lipp_get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	LippScan *state = scan->opaque;
	size_t next = state->returned;

	if (next >= state->batch.plain || scan->kill_prior_tuple ||
		ScanDirectionIsBackward(direction) != state->backward)
		return offer_next_entry(scan, state, direction);

	const KeyLayout *layout = state->index->layout;
	const uint64_t *entry = state->batch.entries + next * layout->words;

	state->returned = next + 1;
	key_tid(layout, entry, &scan->xs_heaptid);
	if (scan->xs_want_itup)
		key_replace_integer(layout, entry, &state->tuple);
	return true;
}

int64
lipp_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	LippScan *state = scan->opaque;
	ItemPointerData tids[TIDS_AT_ONCE];
	int64 total = 0;

	state->to_bitmap = true;
	while (next_batch(scan, state))
	{
		for (size_t first = 0; first < state->batch.count; first += TIDS_AT_ONCE)
		{
			size_t count = Min(state->batch.count - first, TIDS_AT_ONCE);

			for (size_t i = 0; i < count; i++)
				key_tid(state->index->layout, state->batch.entries + (first + i) * state->words,
						&tids[i]);
			tbm_add_tuples(bitmap, tids, (int) count, state->selection.recheck);
		}
		total += (int64) state->batch.count;
	}
	return total;
}

void
lipp_mark_position(IndexScanDesc scan)
{
	LippScan *state = scan->opaque;
	Mark *mark = &state->mark;

	mark->backward = state->backward;
	mark->on_entry = state->on_entry;
	mark->finished = state->cursor.finished;
	mark->batch_number = state->batch_number;
	mark->returned = state->returned;
	if (state->on_entry)
		entry_copy(mark->entry, current_entry(state), state->words);
}

void
lipp_restore_position(IndexScanDesc scan)
{
	LippScan *state = scan->opaque;
	const Mark *mark = &state->mark;

	if (mark->batch_number == state->batch_number)
	{
		state->returned = mark->returned;
		state->on_entry = mark->on_entry;
	}
	else if (mark->on_entry)
		reposition(state, mark->backward, mark->entry);
	else
	{
		reposition(state, mark->backward, NULL);
		state->cursor.finished = mark->finished;
	}
}

void
lipp_end_scan(IndexScanDesc scan)
{
	LippScan *state = scan->opaque;

	visibility_release(state);
	selection_free(&state->selection);
	if (state->batch.entries != NULL)
		pfree(state->batch.entries);
	pfree(state);
}
