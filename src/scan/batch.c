/* Filling a scan's batch from the ranges of its selection. */
#include "scan/scan.h"

#include "miscadmin.h"

#define BATCH_GROWTH 4
/* The lookups of an array overlap their cache misses in groups of this size. */
#define RANGES_AT_ONCE 16
/* A batch ends after this many ranges, however little they held, to let cancels in. */
#define MAX_RANGES 1024

/* The batch's entries are lost. */
static void
batch_reserve(LippScan *state, size_t entries)
{
	Batch *batch = &state->batch;
	size_t bytes = entry_bytes(entries, state->words);

	if (entries <= batch->capacity)
		return;
	if (batch->entries != NULL)
		pfree(batch->entries);
	batch->entries = MemoryContextAlloc(state->memory, bytes + entries * sizeof(bool));
	batch->all_visible = (bool *) batch->entries + bytes;
	batch->capacity = entries;
}

/* Returns whether there is room for more. */
ALWAYS_INLINE bool
read_range(LippScan *state, EntryRange *range, size_t limit)
{
	Batch *batch = &state->batch;

	key_tighten_range(state->index->layout, range);
	batch->count += cache_read(&state->index->cache, &batch->view, range, state->backward,
							   batch->entries + batch->count * state->words, limit - batch->count);
	if (batch->count < limit)
		return true;
	entry_copy(state->cursor.from, batch->entries + (limit - 1) * state->words, state->words);
	state->cursor.finished = !entry_step(state->cursor.from, state->backward, state->words);
	return false;
}

static int
plan_ranges(LippScan *state, EntryRange *ranges, int wanted)
{
	Cursor *cursor = &state->cursor;
	bool backward = state->backward;
	int count = 0;

	while (count < wanted && !cursor->finished)
	{
		EntryRange *range = &ranges[count];

		cursor->finished = !selection_next_range(&state->selection, cursor->from, backward, range);
		if (cursor->finished)
			break;
		entry_copy(cursor->from, backward ? range->low : range->high, state->words);
		cursor->finished = !entry_step(cursor->from, backward, state->words);
		count++;
	}
	if (count > 1)
		cache_prefetch(&state->index->cache, &state->batch.view, ranges, (size_t) count, backward);
	return count;
}

/* Move the cursor on to the next entry that exists. */
static void
skip_gap(LippScan *state)
{
	Cursor *cursor = &state->cursor;
	EntryRange rest;

	entry_range_all(&rest, state->words);
	entry_copy(state->backward ? rest.high : rest.low, cursor->from, state->words);
	cursor->finished = cache_read(&state->index->cache, &state->batch.view, &rest, state->backward,
								  cursor->from, 1) == 0;
}

/*
 * Lists on several columns can make far more ranges than the index has entries. So while those
 * come back empty, they are read one at a time, and the index says where to go on.
 */
static void
read_ranges(LippScan *state, size_t limit)
{
	EntryRange ranges[RANGES_AT_ONCE];
	int wanted = RANGES_AT_ONCE;

	if (!state->cursor.started)
		entry_fill(state->cursor.from, state->backward ? UINT64_MAX : 0, state->words);
	for (int done = 0; done < MAX_RANGES && !state->cursor.finished;)
	{
		int count = plan_ranges(state, ranges, wanted);
		size_t before = state->batch.count;

		for (int i = 0; i < count; i++)
		{
			if (!read_range(state, &ranges[i], limit))
				return;
		}
		done += count;
		wanted = Min(wanted * 2, RANGES_AT_ONCE);
		if (!state->cursor.finished && state->batch.count == before && state->selection.multiplies)
		{
			skip_gap(state);
			wanted = 1;
		}
	}
}

static size_t
largest_batch(const LippScan *state)
{
	return state->batch.view.from_tree ? MAX_TREE_BATCH : MAX_STORE_BATCH;
}

void
batch_read(LippScan *state)
{
	Batch *batch = &state->batch;
	size_t limit = batch->next_limit;

	batch_reserve(state, limit);
	batch->count = 0;
	cache_begin_read(&state->index->cache, !state->estimating, &batch->view);
	if (!state->cursor.started && state->selection.one_range)
		state->cursor.finished =
			read_range(state, &state->selection.range, limit) || state->cursor.finished;
	else
		read_ranges(state, limit);
	cache_end_read(&batch->view);
	state->cursor.started = true;
	if (!state->cursor.finished)
		batch->next_limit = Min(limit * BATCH_GROWTH, largest_batch(state));
	if (!state->selection.one_range)
		batch->count = selection_filter(&state->selection, batch->entries, batch->count);
}
