#include "scan/pruned.h"

#include "access/table.h"
#include "access/tableam.h"
#include "access/visibilitymap.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"

/* A search ends after this many pages in a row that had no pruned row... */
#define PATIENCE_PAGES 4
/* ...and then the scan leaves out twice as many batches as the last time, up to 2^this. */
#define MAX_DOUBLINGS 6
/* One update in so many looks at up to so many older entries of its key. */
#define UPDATES_PER_LOOK 4
#define VERSIONS_PER_LOOK 64
/* For standbys that have no tree, a few updates also look in the store, and much further. */
#define UPDATES_PER_STORE_LOOK 1024
#define VERSIONS_PER_STORE_LOOK 8192

/* The page of the table that a search is at. */
typedef struct Heap
{
	Relation relation;
	Buffer map;
	BlockNumber block;
	Buffer buffer; /* locked; invalid if the block is all-visible or gone */
	BlockNumber blocks;
} Heap;

static void
leave_block(Heap *heap)
{
	if (heap->buffer != InvalidBuffer)
		UnlockReleaseBuffer(heap->buffer);
	heap->buffer = InvalidBuffer;
}

/* VACUUM may have removed the entry since it was read, and cut the table short. */
static void
enter_block(Heap *heap, BlockNumber block)
{
	leave_block(heap);
	heap->block = block;
	if (VM_ALL_VISIBLE(heap->relation, block, &heap->map))
		return;
	if (block >= heap->blocks)
		heap->blocks = RelationGetNumberOfBlocks(heap->relation);
	if (block >= heap->blocks)
		return;
	heap->buffer = ReadBuffer(heap->relation, block);
	LockBuffer(heap->buffer, BUFFER_LOCK_SHARE);
}

/* Pruning frees a row only once no snapshot can see it, on a standby too. */
static bool
is_pruned(const Heap *heap, OffsetNumber offset)
{
	if (heap->buffer == InvalidBuffer)
		return false;

	Page page = BufferGetPage(heap->buffer);

	return offset >= FirstOffsetNumber && offset <= PageGetMaxOffsetNumber(page) &&
		   ItemIdIsDead(PageGetItemId(page, offset));
}

/* Moves the pruned entries to `pruned`, and closes the gaps. Returns how many there were. */
static size_t
separate_pruned(Heap *heap, const KeyLayout *layout, uint64_t *entries, size_t count,
				uint64_t *pruned)
{
	size_t words = layout->words;
	size_t found = 0;
	int patience = PATIENCE_PAGES;

	for (size_t i = 0; i < count; i++)
	{
		const uint64_t *entry = entries + i * words;
		ItemPointerData tid;

		key_tid(layout, entry, &tid);
		if (ItemPointerGetBlockNumber(&tid) != heap->block && patience-- > 0)
			enter_block(heap, ItemPointerGetBlockNumber(&tid));
		if (patience >= 0 && is_pruned(heap, ItemPointerGetOffsetNumberNoCheck(&tid)))
		{
			entry_copy(pruned + found++ * words, entry, words);
			patience = PATIENCE_PAGES;
		}
		else if (found > 0)
			entry_copy(entries + (i - found) * words, entry, words);
		else if (patience < 0)
			break;
	}
	leave_block(heap);
	return found;
}

/* Where the first few entries with one key begin, or `count` if no key has that many. */
static size_t
first_repeated(const KeyLayout *layout, const uint64_t *entries, size_t count)
{
	size_t words = layout->words;
	size_t whole = layout->key_bits / 64;
	uint64_t mask = ~(UINT64_MAX >> layout->key_bits % 64);

	for (size_t i = 0; i + PRUNED_MIN_ENTRIES <= count; i++)
	{
		const uint64_t *first = entries + i * words;
		const uint64_t *last = first + (PRUNED_MIN_ENTRIES - 1) * words;

		if (entry_equal(first, last, whole) && ((first[whole] ^ last[whole]) & mask) == 0)
			return i;
	}
	return count;
}

size_t
pruned_kill(PrunedSearch *search, LippIndex *index, ReadView *view, uint64_t *entries, size_t count)
{
	Assert(InterruptHoldoffCount == 0);
	if (search->batches_to_skip > 0)
	{
		search->batches_to_skip--;
		return count;
	}

	/* With a tree on a primary, plain scans clear dead rows of distinct keys, as in btree. */
	size_t first = !view_has_read_store(view) && !index->cache.in_recovery
					   ? first_repeated(index->layout, entries, count)
					   : 0;

	if (first == count)
		return count;

	Heap heap = {table_open(index->cache.store.index->rd_index->indrelid, NoLock),
				 .block = InvalidBlockNumber};
	uint64_t *pruned = palloc(entry_bytes(count, index->layout->words));
	size_t found =
		heap.relation->rd_tableam == GetHeapamTableAmRoutine()
			? separate_pruned(&heap, index->layout, entries + first * index->layout->words,
							  count - first, pruned)
			: 0;

	if (heap.map != InvalidBuffer)
		ReleaseBuffer(heap.map);
	table_close(heap.relation, NoLock);
	if (found > 0)
		cache_kill_pruned(&index->cache, view, pruned, found);
	pfree(pruned);
	search->misses = found > 0 ? 0 : Min(search->misses + 1, MAX_DOUBLINGS);
	search->batches_to_skip = (1U << search->misses) - 1;
	return count - found;
}

/* Kills the pruned entries that have the new entry's key. The view is open, and this ends it. */
static void
drop_versions(LippIndex *index, ReadView *view, const uint64_t *entry, uint64_t *versions,
			  size_t limit)
{
	EntryRange key;

	key_range(index->layout, entry, &key);

	size_t count = cache_read(&index->cache, view, &key, false, versions, limit);

	cache_end_read(view);
	if (count >= PRUNED_MIN_ENTRIES)
		pruned_kill(&(PrunedSearch){0}, index, view, versions, count);
}

/* The new TID decides which updates look, so that connections with one update each do too. */
void
pruned_kill_old_versions(LippIndex *index, const uint64_t *entry)
{
	CacheHandle *cache = &index->cache;
	size_t words = index->layout->words;
	uint32 turn = murmurhash32((uint32) (entry[words - 1] >> ENTRY_SPARE_BITS));
	ReadView view;

	if (turn % UPDATES_PER_STORE_LOOK == 0)
	{
		uint64_t *many = palloc(entry_bytes(VERSIONS_PER_STORE_LOOK, words));

		cache_begin_read_of_store(cache, &view);
		drop_versions(index, &view, entry, many, VERSIONS_PER_STORE_LOOK);
		pfree(many);
	}
	/* Not while the tree merely waits to be loaded: each look would search the pages. */
	else if (turn % UPDATES_PER_LOOK == 0 && cache_availability(cache) != CACHE_LOADABLE)
	{
		uint64_t few[VERSIONS_PER_LOOK * ENTRY_MAX_WORDS];

		cache_begin_read(cache, false, &view);
		drop_versions(index, &view, entry, few, VERSIONS_PER_LOOK);
	}
}
