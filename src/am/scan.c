/* The scan callbacks: handing a reader's batches to the executor, in either direction. */
#include "am/callbacks.h"

#include "scan/reader.h"

#define TIDS_AT_ONCE 512

/* The entry that was returned last, or an end of the scan if there is none. */
typedef struct Mark
{
	bool backward;
	bool on_entry;
	bool finished;
	uint64 batch_number;
	size_t returned;
	uint64_t entry[ENTRY_MAX_WORDS];
} Mark;

/* What an index-only scan's fast path must change in the last tuple to get the next entry's. */
typedef enum TupleChange
{
	CHANGE_NOTHING,
	CHANGE_ONLY_INTEGER,
	CHANGE_LAST_COLUMN,
	CHANGE_ALL
} TupleChange;

typedef struct LippScan
{
	IndexReader reader;     /* first, for reader_of() */
	size_t returned;        /* entries of the batch; the last of them is the current one */
	size_t returned_before; /* from earlier batches */
	size_t fast_entries;    /* so many at the batch's front can take lipp_get_tuple()'s fast path */
	TupleChange change;
	const uint64_t *decoded; /* an entry of the batch whose exact tuple this is, or NULL */
	bool on_entry;
	uint64 batch_number;
	Mark mark;
	KeyTuple tuple;
} LippScan;

IndexScanDesc
lipp_begin_scan(Relation relation, int key_count, int order_count)
{
	IndexScanDesc scan = RelationGetIndexScan(relation, key_count, order_count);
	LippScan *state = palloc(sizeof(LippScan));

	reader_begin(&state->reader, scan);
	memset(&state->returned, 0, offsetof(LippScan, mark) - offsetof(LippScan, returned));
	scan->xs_itupdesc = scan->xs_hitupdesc = RelationGetDescr(relation);
	scan->xs_itup = &state->tuple.header;
	scan->opaque = state;
	return scan;
}

/* The scan goes on after `entry`, or else starts from its end of the index. */
static void
reposition(LippScan *state, bool backward, const uint64_t *entry)
{
	reader_seek(&state->reader, backward, entry);
	state->returned = state->on_entry = entry != NULL;
	state->fast_entries = 0;
	state->batch_number++;
}

static const uint64_t *
current_entry(const LippScan *state)
{
	return state->on_entry ? reader_entry(&state->reader, state->returned - 1) : NULL;
}

void
lipp_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	LippScan *state = scan->opaque;
	size_t used = state->returned_before + state->returned;

	for (int i = 0; keys != NULL && i < scan->numberOfKeys; i++)
		scan->keyData[i] = keys[i];
	reader_set_keys(&state->reader);
	reposition(state, false, NULL);

	/* The scans of one loop tend to be alike, so one batch can hold what the last one used. */
	state->returned_before = 0;
	if (used >= FIRST_BATCH_ENTRIES)
		state->reader.batch_limit = Min(used + used / 4, MAX_TREE_BATCH);
}

static TupleChange
find_tuple_change(const IndexReader *reader)
{
	const KeyLayout *layout = reader->index->layout;
	const uint64_t *first = reader->batch.entries;
	const uint64_t *last = reader_entry(reader, reader->batch.count - 1);
	KeyTuple tuple;

	/* A group that the scan has sorted is not in the entries' order, so its ends prove nothing. */
	if (reader->sorted_columns != 0)
		return CHANGE_ALL;

	/* NULLs lie at one end. */
	if (layout->one_integer)
		return key_has_null(layout, first) || key_has_null(layout, last) ? CHANGE_ALL
																		 : CHANGE_ONLY_INTEGER;

	TupleChange change = key_only_tid_differs(layout, first, last)    ? CHANGE_NOTHING
						 : key_only_last_differs(layout, first, last) ? CHANGE_LAST_COLUMN
																	  : CHANGE_ALL;

	return change != CHANGE_ALL && key_decode(layout, first, &tuple) ? change : CHANGE_ALL;
}

/* How many entries at the batch's front need no check of visibility and no prefetch. */
static size_t
count_fast_entries(const IndexReader *reader)
{
	const Batch *batch = &reader->batch;

	if (!reader->mvcc)
		return 0;
	if (!reader->scan->xs_want_itup)
		return batch->prefetched == batch->count ? batch->count : 0;

	const bool *first_unknown = memchr(batch->all_visible, false, batch->count);

	return first_unknown != NULL ? (size_t) (first_unknown - batch->all_visible) : batch->count;
}

/* Returns false at the end of the scan. */
static bool
next_batch(LippScan *state)
{
	state->on_entry = false;
	state->returned_before += state->returned;
	state->fast_entries = state->returned = 0;
	state->batch_number++;
	if (!reader_next_batch(&state->reader))
		return false;
	if (state->reader.batch.count > 1)
		state->fast_entries = count_fast_entries(&state->reader);
	if (state->fast_entries > 0 && state->reader.scan->xs_want_itup)
		state->change = find_tuple_change(&state->reader);
	return true;
}

/* Hands the current entry to the executor. False if it proves to lead to no row. */
static bool
offer_entry(IndexScanDesc scan, LippScan *state)
{
	IndexReader *reader = &state->reader;
	const KeyLayout *layout = reader->index->layout;
	const uint64_t *entry = reader_entry(reader, state->returned - 1);
	bool trusted = reader->mvcc;
	bool exact = true;

	key_tid(layout, entry, &scan->xs_heaptid);
	if (scan->xs_want_itup)
	{
		exact = key_decode(layout, entry, &state->tuple);
		state->decoded = exact ? entry : NULL;
		scan->xs_hitup = NULL;
		trusted = reader->estimating || (exact && reader->batch.all_visible[state->returned - 1]);
	}
	if (likely(trusted))
		return true;

	bool visible = reader_check_row(reader, entry);

	if (visible && !exact)
		scan->xs_hitup = reader_tuple_from_row(reader);
	ExecClearTuple(reader->row);
	return visible;
}

/*
 * Prefetches heap rows up to 16 entries ahead. Ends the fast path 8 entries short of that, so that
 * lipp_get_tuple() calls us again in time.
 */
static void
prefetch_rows(LippScan *state)
{
	IndexReader *reader = &state->reader;
	size_t end = Min(state->returned + 2 * ROWS_PER_PREFETCH, reader->batch.count);

	if (end <= reader->batch.prefetched)
		return;
	reader_prefetch_rows(reader, end);
	if (reader->mvcc)
		state->fast_entries = end == reader->batch.count ? end : end - ROWS_PER_PREFETCH;
}

static pg_noinline bool
offer_next_entry(IndexScanDesc scan, LippScan *state, ScanDirection direction)
{
	IndexReader *reader = &state->reader;

	if (unlikely(scan->kill_prior_tuple) && state->on_entry)
		reader_kill_dead(reader, current_entry(state));
	if (unlikely(ScanDirectionIsBackward(direction) != reader->backward))
		reposition(state, !reader->backward, current_entry(state));
	do
	{
		if (state->returned == reader->batch.count && !next_batch(state))
			return false;
		if (reader->batch.prefetched < reader->batch.count)
			prefetch_rows(state);
		state->returned++;
		state->on_entry = true;
	} while (!offer_entry(scan, state));
	return true;
}

/* An entry whose code lacks part of its value needs its row, so it goes back to the slow path. */
static pg_noinline bool
change_tuple(IndexScanDesc scan, LippScan *state, const uint64_t *entry, ScanDirection direction)
{
	const KeyLayout *layout = state->reader.index->layout;

	if (state->change == CHANGE_LAST_COLUMN)
	{
		key_replace_last(layout, entry, &state->tuple);
		return true;
	}
	if (state->decoded != NULL && key_only_tid_differs(layout, state->decoded, entry))
		return true;
	scan->xs_hitup = NULL;
	state->decoded = entry;
	if (likely(key_decode(layout, entry, &state->tuple)))
		return true;
	state->returned--;
	return offer_next_entry(scan, state, direction);
}

/* Most calls take the fast path: the batch's next entry, with no call and no stack frame. */
bool
lipp_get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	LippScan *state = scan->opaque;
	size_t next = state->returned;

	if (next >= state->fast_entries || scan->kill_prior_tuple ||
		ScanDirectionIsBackward(direction) != state->reader.backward)
		return offer_next_entry(scan, state, direction);

	const KeyLayout *layout = state->reader.index->layout;
	const uint64_t *entry = reader_entry(&state->reader, next);

	state->returned = next + 1;
	key_tid(layout, entry, &scan->xs_heaptid);
	if (!scan->xs_want_itup || state->change == CHANGE_NOTHING)
		return true;
	if (state->change != CHANGE_ONLY_INTEGER)
		return change_tuple(scan, state, entry, direction);
	key_replace_integer(layout, entry, &state->tuple);
	return true;
}

int64
lipp_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	IndexReader *reader = reader_of(scan);
	ItemPointerData tids[TIDS_AT_ONCE];
	int64 total = 0;

	reader->to_bitmap = true;
	while (reader_next_batch(reader))
	{
		for (size_t first = 0; first < reader->batch.count; first += TIDS_AT_ONCE)
		{
			size_t count = Min(reader->batch.count - first, TIDS_AT_ONCE);

			for (size_t i = 0; i < count; i++)
				key_tid(reader->index->layout, reader_entry(reader, first + i), &tids[i]);
			tbm_add_tuples(bitmap, tids, (int) count, reader->selection.recheck);
		}
		total += (int64) reader->batch.count;
	}
	return total;
}

void
lipp_mark_position(IndexScanDesc scan)
{
	LippScan *state = scan->opaque;
	Mark *mark = &state->mark;

	mark->backward = state->reader.backward;
	mark->on_entry = state->on_entry;
	mark->finished = reader_is_finished(&state->reader);
	mark->batch_number = state->batch_number;
	mark->returned = state->returned;
	if (state->on_entry)
		entry_copy(mark->entry, reader_entry(&state->reader, state->returned - 1),
				   state->reader.words);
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
		state->reader.cursor.finished = mark->finished;
	}
}

void
lipp_end_scan(IndexScanDesc scan)
{
	reader_end(reader_of(scan));
	pfree(scan->opaque);
}

Size
lipp_estimate_parallel_scan(PARALLEL_ESTIMATE_PARAMETERS)
{
	return reader_shared_bytes();
}

void
lipp_parallel_rescan(IndexScanDesc scan)
{
	reader_shared_reset(parallel_scan_state(scan->parallel_scan));
}
