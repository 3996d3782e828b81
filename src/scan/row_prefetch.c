#include "scan/row_prefetch.h"

#include "access/heapam.h"
#include "common/hashfn.h"
#include "compat.h"
#include "pgstat.h"
#include "storage/buf_internals.h"
#include "tree/address.h"

/* A scan that has fetched this many rows is likely to fetch many more. */
#define MIN_SCAN_ROWS 32
/* A smaller table stays in the CPU's cache. */
#define MIN_TABLE_PAGES 256
#define REMEMBERED_PAGES (1 << 17)
/* Pages move to other buffers, so one use in so many asks the buffer table again. */
#define USES_PER_REFRESH 61
/* ReadRecentBuffer() counts no use, so a buffer with a lower count is left to ReadBuffer(). */
#define MIN_USAGE_COUNT 2

typedef struct KnownBuffer
{
	uint32 page; /* the block, plus a number for its table */
	Buffer buffer;
} KnownBuffer;

static KnownBuffer remembered[REMEMBERED_PAGES];

/* Estimates the width of the table's rows. False if prefetching cannot help there. */
static bool
prepare_for_table(RowPrefetch *prefetch, Relation heap)
{
	if (heap->rd_tableam != GetHeapamTableAmRoutine() || RelationUsesLocalBuffers(heap) ||
		heap->rd_rel->relpages < MIN_TABLE_PAGES || heap->rd_rel->reltuples < 1)
		return false;

	float room = (float) (RelationGetTargetPageUsage(heap, HEAP_DEFAULT_FILLFACTOR) -
						  (int) SizeOfPageHeaderData);

	prefetch->row_bytes = Max(room * (float) heap->rd_rel->relpages / heap->rd_rel->reltuples -
								  (float) sizeof(ItemIdData),
							  0);
	return true;
}

bool
row_prefetch_is_due(RowPrefetch *prefetch, Relation heap, size_t count)
{
	if (prefetch->rows_before < MIN_SCAN_ROWS && (prefetch->rows_before += count) >= MIN_SCAN_ROWS)
		prefetch->is_on = prepare_for_table(prefetch, heap);
	return prefetch->is_on;
}

/* PrefetchBuffer() would add a system call to each read of a page that is in no buffer. */
static Buffer
look_up_buffer(Relation heap, BlockNumber block)
{
	BufferTag tag;

	set_buffer_tag(tag, heap, block);

	uint32 hash = BufTableHashCode(&tag);
	LWLock *lock = BufMappingPartitionLock(hash);

	LWLockAcquire(lock, LW_SHARED);

	Buffer buffer = BufTableLookup(&tag, hash) + 1;

	LWLockRelease(lock);
	return buffer;
}

static inline uint32
page_name(Relation heap, BlockNumber block)
{
	return murmurhash32(RelationGetRelid(heap)) + block;
}

static Buffer
guess_buffer(Relation heap, BlockNumber block)
{
	static uint32 uses;
	uint32 page = page_name(heap, block);
	KnownBuffer *known = &remembered[page % REMEMBERED_PAGES];

	if (known->page != page || known->buffer == InvalidBuffer || ++uses % USES_PER_REFRESH == 0)
		*known = (KnownBuffer){page, look_up_buffer(heap, block)};
	return known->buffer;
}

void
row_prefetch(RowPrefetch *prefetch, Relation heap, const KeyLayout *layout, const uint64_t *entries,
			 size_t count)
{
	for (size_t i = 1; i <= count; i++)
		__builtin_prefetch(&remembered[page_name(heap, key_block(entries[i * layout->words - 1])) %
									   REMEMBERED_PAGES]);
	for (size_t i = 0; i < count; i++)
	{
		ItemPointerData tid;

		key_tid(layout, entries + i * layout->words, &tid);

		BlockNumber block = ItemPointerGetBlockNumberNoCheck(&tid);
		OffsetNumber offset = ItemPointerGetOffsetNumberNoCheck(&tid);
		Buffer buffer = block != prefetch->last_block ? guess_buffer(heap, block) : InvalidBuffer;

		prefetch->last_block = block;
		if (buffer == InvalidBuffer)
			continue;

		const char *page = BufferGetPage(buffer);
		/* Rows fill a page from its end. */
		const char *row =
			page + BLCKSZ - (size_t) Min(prefetch->row_bytes * (float) offset, BLCKSZ);

		__builtin_prefetch(page);
		__builtin_prefetch(page + SizeOfPageHeaderData + (offset - 1) * sizeof(ItemIdData));
		__builtin_prefetch(row);
		__builtin_prefetch(row + CACHE_LINE);
		__builtin_prefetch(GetBufferDescriptor(buffer - 1));
	}
}

void
row_prefetch_pin(IndexFetchTableData *fetch, BlockNumber block)
{
	Relation heap = fetch->rel;
	Buffer *current = &((IndexFetchHeapData *) fetch)->xs_cbuf;
	uint32 page = page_name(heap, block);
	KnownBuffer known = remembered[page % REMEMBERED_PAGES];

	Assert(heap->rd_tableam == GetHeapamTableAmRoutine() && !RelationUsesLocalBuffers(heap));
	if (known.page != page || known.buffer == InvalidBuffer || known.buffer == *current ||
		BUF_STATE_GET_USAGECOUNT(
			pg_atomic_read_u32(&GetBufferDescriptor(known.buffer - 1)->state)) < MIN_USAGE_COUNT ||
		!ReadRecentBuffer(relation_locator(heap), MAIN_FORKNUM, block, known.buffer))
		return;
	if (*current != InvalidBuffer)
		ReleaseBuffer(*current);
	*current = known.buffer;

	/* What the heap does when it moves to another page. */
	pgstat_count_buffer_read(heap);
	pgstat_count_buffer_hit(heap);
	heap_page_prune_opt(heap, known.buffer);
}
