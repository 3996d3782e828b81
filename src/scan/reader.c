/* A reader's life: beginning, taking up keys, and getting from one batch to the next. */
#include "scan/internal.h"

#include "compat.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "scan/collation_check.h"
#include "scan/predicate.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

void
reader_begin(IndexReader *reader, IndexScanDesc scan)
{
	memset(reader, 0, offsetof(IndexReader, selection));
	reader->scan = scan;
	reader->index = lipp_index(scan->indexRelation);
	reader->words = reader->index->layout->words;
	reader->memory = CurrentMemoryContext;
	selection_init(&reader->selection, reader->index->layout);
}

void
reader_end(IndexReader *reader)
{
	if (reader->estimating)
		cache_finish_kills(&reader->index->cache);
	else
		cache_finish_reading(&reader->index->cache);
	if (reader->group != NULL)
		order_drop_group(reader);
	if (reader->heap_key != NULL)
		heap_key_end(reader->heap_key);
	if (reader->row != NULL)
		ExecDropSingleTupleTableSlot(reader->row);
	for (int i = 0; i < PINNED_MAP_PAGES; i++)
	{
		if (reader->visibility_map[i].buffer != InvalidBuffer)
			ReleaseBuffer(reader->visibility_map[i].buffer);
	}
	selection_free(&reader->selection);
	if (reader->batch.entries != NULL)
		pfree(reader->batch.entries);
	if (reader->probes.list != NULL)
	{
		pfree(reader->probes.list);
		pfree(reader->probes.bounds);
	}
}

void
reader_set_keys(IndexReader *reader)
{
	IndexScanDesc scan = reader->scan;

	reader->estimating = scan->xs_snapshot->snapshot_type == SNAPSHOT_NON_VACUUMABLE;
	reader->mvcc = IsMVCCSnapshot(scan->xs_snapshot);
	if (!reader->estimating)
		collation_check_if_due(reader->index);
	selection_set(&reader->selection, scan->keyData, scan->numberOfKeys);
	predicate_lock_selection(reader->index, &reader->selection, scan->xs_snapshot);
	scan->xs_recheck = reader->selection.recheck && reader->mvcc;
	reader->sorted_columns =
		reader->index->layout->lossy && reader->mvcc ? order_columns(reader) : 0;
}

void
reader_seek(IndexReader *reader, bool backward, const uint64_t *entry)
{
	if (unlikely(reader->group != NULL))
		order_drop_group(reader);
	reader->backward = backward;
	reader->cursor.started = entry != NULL;
	reader->cursor.finished = reader->selection.empty;
	reader->batch_limit = FIRST_BATCH_ENTRIES;
	reader->batch.prefetched = reader->batch.count = entry != NULL;
	if (entry == NULL)
		return;
	Assert(reader->batch.capacity > 0);
	entry_copy(reader->cursor.from, entry, reader->words);
	entry_copy(reader->batch.entries, reader->cursor.from, reader->words);
	reader->cursor.finished = !entry_step(reader->cursor.from, backward, reader->words);
	if (unlikely(reader->sorted_columns != 0))
		order_resume_after(reader, reader->batch.entries);
}

size_t
reader_kill_pruned(IndexReader *reader, uint64_t *entries, size_t count)
{
	/*
	 * A plain scan of a primary's tree kills dead entries as it fetches their rows. The planner's
	 * probe gives up on dead rows by itself.
	 */
	if (reader->estimating || (!view_has_read_store(&reader->batch.view) && !reader->to_bitmap &&
							   !reader->scan->xactStartedInRecovery))
		return count;
	return pruned_kill(&reader->pruned, reader->index, &reader->batch.view, entries, count);
}

void
reader_before_batch(IndexReader *reader)
{
	Assert(InterruptHoldoffCount == 0 && (reader->scan->heapRelation != NULL || reader->to_bitmap));
	CHECK_FOR_INTERRUPTS();

	/* An MVCC snapshot sees only what was replayed before it was taken, so once is enough. */
	if (!reader->followed)
	{
		cache_follow(&reader->index->cache);
		reader->followed = reader->mvcc;
	}
}

void
reader_after_batch(IndexReader *reader)
{
	IndexScanDesc scan = reader->scan;
	Batch *batch = &reader->batch;

	if (scan->xs_want_itup && !reader->estimating)
		visibility_check_batch(reader);
	batch->prefetched =
		scan->xs_want_itup || reader->to_bitmap ||
				!row_prefetch_is_due(&reader->prefetch, scan->heapRelation, batch->count)
			? batch->count
			: 0;
	refuse_old_snapshot(scan->xs_snapshot, scan->indexRelation);
}

bool
reader_next_batch(IndexReader *reader)
{
	IndexScanDesc scan = reader->scan;
	Batch *batch = &reader->batch;

	batch->count = batch->prefetched = 0;
	if (reader_is_finished(reader))
		return false;
	if (!reader->cursor.started)
	{
		pgstat_count_index_scan(scan->indexRelation);
		count_index_search(scan);
		reader->uncounted_lookups = !reader->estimating;
	}
	do
	{
		reader_before_batch(reader);
		if (unlikely(reader->group != NULL))
			order_read_group(reader);
		else if (scan->parallel_scan != NULL)
			batch_read_shared(reader);
		else
			batch_read_in_order(reader);
		if (unlikely(batch->count >= PRUNED_MIN_ENTRIES))
			batch->count = reader_kill_pruned(reader, batch->entries, batch->count);
	} while (batch->count == 0 && !reader_is_finished(reader));
	reader_after_batch(reader);
	return batch->count > 0;
}

void
reader_prefetch_rows(IndexReader *reader, size_t end)
{
	Batch *batch = &reader->batch;

	Assert(batch->prefetched < end && end <= batch->count);
	row_prefetch(&reader->prefetch, reader->scan->heapRelation, reader->index->layout,
				 reader_entry(reader, batch->prefetched), end - batch->prefetched);
	batch->prefetched = end;
}
