/*
 * Guarding against VACUUM. A batch is a copy, so VACUUM can remove one of its entries, and
 * then mark the heap page all-visible or let another row take the TID. btree prevents that
 * with a pin. We detect it, and then ask the heap.
 */
#include "scan/scan.h"

#include "access/tableam.h"
#include "access/visibilitymap.h"
#include "storage/bufmgr.h"

#define HEAP_BLOCKS_PER_MAP_BYTE (BITS_PER_BYTE / BITS_PER_HEAPBLOCK)
#define HEAP_BLOCKS_PER_MAP_PAGE                                                                   \
	((BlockNumber) (BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) * HEAP_BLOCKS_PER_MAP_BYTE)

/* The server pins the page. To ask it for every bit as well would cost as much as all our work. */
ALWAYS_INLINE bool
block_is_all_visible(Relation heap, MapPage *pages, BlockNumber block)
{
	BlockNumber number = block / HEAP_BLOCKS_PER_MAP_PAGE;
	BlockNumber place = block % HEAP_BLOCKS_PER_MAP_PAGE;
	MapPage *page = &pages[number % VISIBILITY_PAGES];

	if (likely(page->number == number && page->bits != NULL))
		return (page->bits[place / HEAP_BLOCKS_PER_MAP_BYTE] >>
					place % HEAP_BLOCKS_PER_MAP_BYTE * BITS_PER_HEAPBLOCK &
				VISIBILITYMAP_ALL_VISIBLE) != 0;

	bool all_visible = VM_ALL_VISIBLE(heap, block, &page->buffer);

	page->number = number;
	page->bits = page->buffer != InvalidBuffer
					 ? (const uint8 *) PageGetContents(BufferGetPage(page->buffer))
					 : NULL;
	return all_visible;
}

/* A row on an all-visible page is live, if the page was so before any removal. */
void
visibility_check_batch(IndexScanDesc scan, LippScan *state)
{
	Batch *batch = &state->batch;
	size_t words = state->words;
	const uint64_t *last_word = batch->entries + words - 1;
	BlockNumber last_block = InvalidBlockNumber;
	bool all_visible = false;

	for (bool *flag = batch->all_visible, *end = flag + batch->count; flag < end;
		 flag++, last_word += words)
	{
		BlockNumber block = key_block(*last_word);

		if (block != last_block)
			all_visible = block_is_all_visible(scan->heapRelation, state->visibility_map, block);
		*flag = all_visible;
		last_block = block;
	}
	if (batch->count > 0 && cache_removed_since(&state->index->cache, &batch->view))
	{
		memset(batch->all_visible, false, batch->count);
		state->followed = false;
	}
}

static HeapKey *
key_of_row(IndexScanDesc scan, LippScan *state)
{
	if (state->heap_key == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(state->memory);

		state->heap_key = heap_key_begin(scan->heapRelation, scan->indexRelation);
		MemoryContextSwitchTo(caller);
	}
	heap_key_compute(state->heap_key, state->row);
	return state->heap_key;
}

/*
 * An MVCC snapshot cannot see a row that took a recycled TID, but other snapshots can. Their
 * users cannot be left to recheck: logical replication does not, and constraints fail any NULL.
 */
static bool
row_has_key(IndexScanDesc scan, LippScan *state, const uint64_t *entry)
{
	CacheHandle *cache = &state->index->cache;

	if (cache_removed_since(cache, &state->batch.view) && !cache_holds(cache, entry))
		return false;

	/* A speculative row's toasted values can vanish. The caller waits for it, and looks again. */
	if (scan->xs_snapshot->snapshot_type == SNAPSHOT_DIRTY &&
		scan->xs_snapshot->speculativeToken != 0)
		return true;
	return !state->selection.recheck ||
		   heap_key_passes(key_of_row(scan, state), state->index->layout, scan->keyData,
						   scan->numberOfKeys);
}

/* The scan's own fetch keeps the page pinned, so the row stays until the executor reads it. */
bool
visibility_check_row(IndexScanDesc scan, LippScan *state, const uint64_t *entry)
{
	ItemPointerData tid = scan->xs_heaptid;
	bool call_again = false;
	bool all_dead = false;

	if (state->row == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(state->memory);

		state->row = table_slot_create(scan->heapRelation, NULL);
		MemoryContextSwitchTo(caller);
	}
	if (table_index_fetch_tuple(scan->xs_heapfetch, &tid, scan->xs_snapshot, state->row,
								&call_again, &all_dead))
		return IsMVCCSnapshot(scan->xs_snapshot) || row_has_key(scan, state, entry);
	if (all_dead && !scan->xactStartedInRecovery)
		cache_kill_dead(&state->index->cache, &state->batch.view, entry);
	return false;
}

void
visibility_tuple_from_row(IndexScanDesc scan, LippScan *state)
{
	const KeyLayout *layout = state->index->layout;
	HeapKey *key = key_of_row(scan, state);

	for (int i = 0; i < layout->key_count; i++)
		key->isnull[i] |= layout->columns[i].lossy;

	IndexTuple tuple = index_form_tuple(scan->xs_itupdesc, key->values, key->isnull);

	Assert(IndexTupleSize(tuple) <= sizeof(state->tuple));
	memcpy(&state->tuple, tuple, IndexTupleSize(tuple));
	pfree(tuple);
}

void
visibility_release(LippScan *state)
{
	if (state->heap_key != NULL)
		heap_key_end(state->heap_key);
	if (state->row != NULL)
		ExecDropSingleTupleTableSlot(state->row);
	for (int i = 0; i < VISIBILITY_PAGES; i++)
	{
		if (state->visibility_map[i].buffer != InvalidBuffer)
			ReleaseBuffer(state->visibility_map[i].buffer);
	}
}
