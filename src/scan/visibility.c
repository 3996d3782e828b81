/*
 * Why a scan is safe against VACUUM.
 *
 * A batch is a copy. So VACUUM can remove one of its entries from the index, and then mark the
 * heap page all-visible or let another row take the TID. btree prevents that by keeping its leaf
 * pinned. We have no page to pin, so we detect it instead. VACUUM logs each removal in the index
 * before it touches the heap, and cache_removed_since() tells whether any removal has been logged
 * that the batch does not reflect.
 *
 * - An index-only scan reads the visibility map for the whole batch, and only then asks that
 *   question. If the answer is no, every bit was read before VACUUM could have set it on account of
 *   one of these entries. If it is yes, all rows of the batch are looked up in the heap. Nothing is
 *   retried, so continuous vacuuming cannot starve a scan.
 * - An MVCC snapshot cannot see a row that took a recycled TID. Any other snapshot can, so it asks
 *   the same question after fetching the row, and then looks the entry up again.
 */
#include "scan/internal.h"

#include "access/tableam.h"
#include "access/visibilitymap.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pause.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"

#define HEAP_BLOCKS_PER_MAP_BYTE (BITS_PER_BYTE / BITS_PER_HEAPBLOCK)
#define HEAP_BLOCKS_PER_MAP_PAGE                                                                   \
	((BlockNumber) (BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) * HEAP_BLOCKS_PER_MAP_BYTE)

/* Core pins the map's page, and we read its bits: a call for each would double our work. */
ALWAYS_INLINE bool
block_is_all_visible(Relation heap, MapPage *pages, BlockNumber block)
{
	BlockNumber number = block / HEAP_BLOCKS_PER_MAP_PAGE;
	BlockNumber place = block % HEAP_BLOCKS_PER_MAP_PAGE;
	MapPage *page = &pages[number % PINNED_MAP_PAGES];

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

void
visibility_check_batch(IndexReader *reader)
{
	Batch *batch = &reader->batch;
	Relation heap = reader->scan->heapRelation;
	size_t words = reader->words;
	const uint64_t *last_word = batch->entries + words - 1;
	BlockNumber last_block = InvalidBlockNumber;
	bool all_visible = false;

	Assert(reader->scan->xs_want_itup);
	PAUSE_POINT("scan-before-map");
	for (bool *flag = batch->all_visible, *end = flag + batch->count; flag < end;
		 flag++, last_word += words)
	{
		BlockNumber block = key_block(*last_word);

		if (block != last_block)
			all_visible = block_is_all_visible(heap, reader->visibility_map, block);
		*flag = all_visible;
		last_block = block;
	}
	if (batch->count > 0 && cache_removed_since(&reader->index->cache, &batch->view))
	{
		memset(batch->all_visible, false, batch->count);

		/* On a standby, later batches would keep missing the same removal. */
		reader->followed = false;
	}
}

void
reader_kill_dead(IndexReader *reader, const uint64_t *entry)
{
	/* As in core: a transaction that began in recovery cannot tell what is dead to everyone. */
	if (!reader->scan->xactStartedInRecovery)
		cache_kill_dead(&reader->index->cache, &reader->batch.view, entry);
}

HeapKey *
visibility_key_of_row(IndexReader *reader)
{
	if (reader->heap_key == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(reader->memory);

		reader->heap_key = heap_key_begin(reader->scan->heapRelation, reader->scan->indexRelation);
		MemoryContextSwitchTo(caller);
	}
	heap_key_compute(reader->heap_key, reader->row);
	return reader->heap_key;
}

static bool
fetch_row(IndexReader *reader, const uint64_t *entry)
{
	IndexScanDesc scan = reader->scan;
	ItemPointerData tid;
	bool call_again = false;
	bool all_dead = false;

	if (reader->row == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(reader->memory);

		reader->row = table_slot_create(scan->heapRelation, NULL);
		MemoryContextSwitchTo(caller);
	}

	/* The scan's own fetch keeps the page pinned, so the row stays until the executor reads it. */
	key_tid(reader->index->layout, entry, &tid);
	if (reader->prefetch.is_on)
		row_prefetch_pin(scan->xs_heapfetch, ItemPointerGetBlockNumber(&tid));
	if (table_index_fetch_tuple(scan->xs_heapfetch, &tid, scan->xs_snapshot, reader->row,
								&call_again, &all_dead))
		return true;
	if (all_dead)
		reader_kill_dead(reader, entry);
	reader->hidden_fetches++;
	return false;
}

/* Whether another transaction's upsert may yet withdraw the row, and its toasted values. */
static bool
row_is_speculative(const IndexReader *reader)
{
	Snapshot snapshot = reader->scan->xs_snapshot;

	return snapshot->snapshot_type == SNAPSHOT_DIRTY && snapshot->speculativeToken != 0;
}

static bool
row_has_toasted_values(TupleTableSlot *row)
{
	return !TTS_IS_BUFFERTUPLE(row) ||
		   HeapTupleHasExternal(((BufferHeapTupleTableSlot *) row)->base.tuple);
}

/*
 * The users of other snapshots than MVCC cannot be left to recheck a lossy key: logical replication
 * does not, and a constraint's recheck fails every NULL. Nor can a speculative row be passed on
 * unchecked, for the caller to wait for: it may be committed before the caller fetches it.
 */
static bool
check_row_without_mvcc(IndexReader *reader, const uint64_t *entry)
{
	IndexScanDesc scan = reader->scan;
	CacheHandle *cache = &reader->index->cache;

	scan->xs_recheck = false;
	while (fetch_row(reader, entry))
	{
		CHECK_FOR_INTERRUPTS();
		if (cache_removed_since(cache, &reader->batch.view) && !cache_holds(cache, entry))
			return false;
		if (!reader->selection.recheck)
			return true;

		/*
		 * Wait until the row is confirmed or withdrawn. But an exclusion constraint is checked
		 * while our own row is speculative, so there a wait could deadlock.
		 */
		if (row_is_speculative(reader) && !scan->indexRelation->rd_index->indisexclusion)
		{
			SpeculativeInsertionWait(scan->xs_snapshot->xmin, scan->xs_snapshot->speculativeToken);
			continue;
		}

		/* Core's recheck can serve an exclusion constraint, which ignores NULLs. */
		scan->xs_recheck = row_is_speculative(reader) && row_has_toasted_values(reader->row);
		return scan->xs_recheck ||
			   heap_key_passes(visibility_key_of_row(reader), &reader->selection, scan->keyData,
							   scan->numberOfKeys);
	}
	return false;
}

bool
reader_check_row(IndexReader *reader, const uint64_t *entry)
{
	if (reader->mvcc)
		return fetch_row(reader, entry);

	bool passes = check_row_without_mvcc(reader, entry);

	PAUSE_POINT("scan-after-row-check");
	return passes;
}

HeapTuple
reader_tuple_from_row(IndexReader *reader)
{
	const KeyLayout *layout = reader->index->layout;
	HeapKey *key = visibility_key_of_row(reader);
	MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(key->executor));

	for (int i = 0; i < layout->key_count; i++)
		key->isnull[i] |= !layout->columns[i].returnable;

	HeapTuple tuple =
		heap_form_tuple(RelationGetDescr(reader->scan->indexRelation), key->values, key->isnull);

	MemoryContextSwitchTo(caller);

	/* The executor counts a fetch only where the map makes it fetch the row again. */
	reader->hidden_fetches +=
		block_is_all_visible(reader->scan->heapRelation, reader->visibility_map,
							 ItemPointerGetBlockNumber(&reader->row->tts_tid));
	return tuple;
}
