/*
 * Finding pages to write. The free space map is only a hint, and page_is_free() decides. The map is
 * not logged, so a crash can empty it, and after a promotion it can offer many pages that are in
 * use.
 */
#include "store/internal.h"

#include "compat.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/fsm_internals.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"

/* The pages of a free space map above its first leaf. */
#define MAP_UPPER_PAGES 2
/* Lost pages are worth a rebuild of the map when they are this many, and this share of the file. */
#define MIN_LOST_PAGES 16
#define LOST_SHARE 8
#define REBUILD_STEP_PAGES 256
/* After this many useless offers from the map, the file is extended. Each has corrected the map. */
#define MAX_WRONG_OFFERS 4
/* What direct I/O asks of a buffer. */
#define WRITE_ALIGNMENT 4096

void
space_list_add(BlockList *list, BlockNumber block)
{
	if (list->count == list->capacity)
	{
		list->capacity = Max(2 * list->capacity, 256);
		list->blocks = list->blocks == NULL
						   ? palloc(list->capacity * sizeof(BlockNumber))
						   : repalloc_huge(list->blocks, list->capacity * sizeof(BlockNumber));
	}
	list->blocks[list->count++] = block;
}

BlockNumber
store_unused_pages(const StoreMeta *meta, BlockNumber blocks)
{
	size_t capacity = page_capacity(meta->words, 0);
	uint64 used = 2 + meta->tail_start / capacity - (Max(meta->retained_from, 1) - 1) / capacity;

	for (uint32 i = 0; i < meta->run_count; i++)
		used += run_pages(&meta->runs[i], meta->words);
	for (int i = 0; i < MAX_MERGES; i++)
		used += run_pages(&meta->merges[i].output, meta->words);
	return blocks - (BlockNumber) Min(blocks, used);
}

static void
lock_extension(const Store *store)
{
	if (!RELATION_IS_LOCAL(store->index))
		LockRelationForExtension(store->index, ExclusiveLock);
}

static void
unlock_extension(const Store *store)
{
	if (!RELATION_IS_LOCAL(store->index))
		UnlockRelationForExtension(store->index, ExclusiveLock);
}

Buffer
space_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy)
{
	for (;;)
	{
		lock_extension(store);

		Buffer buffer = ReadBufferExtended(store->index, fork, P_NEW, RBM_NORMAL, strategy);

		unlock_extension(store);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);

		/* A rebuild of the map may have found the blank page and offered it to someone else. */
		if (PageIsNew(BufferGetPage(buffer)))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}
}

/*
 * Returns false if the disk or a quota is full; the latter is reported as an internal error.
 * smgrextend() holds no resource when it fails, so its error can be caught without a
 * subtransaction.
 */
static bool
try_to_add_blank_page(Store *store, BlockNumber block)
{
	static char blank[BLCKSZ] pg_attribute_aligned(WRITE_ALIGNMENT);
	MemoryContext context = CurrentMemoryContext;
	uint32 holdoffs = InterruptHoldoffCount;
	volatile bool added = true;

	PG_TRY();
	{
		smgrextend(RelationGetSmgr(store->index), MAIN_FORKNUM, block, blank, false);
	}
	PG_CATCH();
	{
		if (geterrcode() != ERRCODE_DISK_FULL && geterrcode() != ERRCODE_INTERNAL_ERROR)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		FlushErrorState();
		InterruptHoldoffCount = holdoffs;
		added = false;
	}
	PG_END_TRY();
	return added;
}

/*
 * Returns the block locked exclusively if it is free, or else InvalidBuffer. It does not wait for
 * the lock, since the caller may hold one that the page's user is waiting for.
 */
static Buffer
lock_if_free(Store *store, const StoreMeta *meta, BlockNumber block, BufferAccessStrategy strategy)
{
	/* After a crash, the map can be ahead of the file. */
	if (block == META_BLOCK || !store_has_block(store, block))
		return InvalidBuffer;

	Buffer buffer = store_pin_page(store, block, strategy);

	if (ConditionalLockBuffer(buffer))
	{
		if (page_is_free(BufferGetPage(buffer), meta))
			return buffer;
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	ReleaseBuffer(buffer);
	return InvalidBuffer;
}

/*
 * A free page from the map, locked; or InvalidBuffer. Each useless offer uses up some `patience`.
 */
static Buffer
lock_offered_page(Store *store, const StoreMeta *meta, uint64 *patience,
				  BufferAccessStrategy strategy)
{
	for (; *patience > 0; --*patience)
	{
		BlockNumber block = GetFreeIndexPage(store->index);

		if (block == InvalidBlockNumber)
			break;

		Buffer buffer = lock_if_free(store, meta, block, strategy);

		if (buffer != InvalidBuffer)
			return buffer;
	}
	return InvalidBuffer;
}

/*
 * Pages are taken from the list's end, so this has them written in the order in which they were
 * found.
 */
static void
reverse_list(BlockList *list)
{
	for (size_t front = 0, back = list->count; front + 1 < back; front++)
	{
		BlockNumber block = list->blocks[--back];

		list->blocks[back] = list->blocks[front];
		list->blocks[front] = block;
	}
}

bool
space_reserve(Store *store, const StoreMeta *meta, uint64 count, uint64 may_add,
			  BlockList *reserved, BufferAccessStrategy strategy)
{
	uint64 patience = count + MAX_WRONG_OFFERS;

	Assert(store->is_maintaining && reserved->count == 0);
	while (reserved->count < count)
	{
		Buffer buffer = lock_offered_page(store, meta, &patience, strategy);

		if (buffer == InvalidBuffer)
			break;
		space_list_add(reserved, BufferGetBlockNumber(buffer));
		UnlockReleaseBuffer(buffer);
	}
	if (reserved->count < count && count - reserved->count <= may_add)
	{
		lock_extension(store);
		BlockNumber block = RelationGetNumberOfBlocks(store->index);

		while (reserved->count < count && try_to_add_blank_page(store, block))
			space_list_add(reserved, block++);
		unlock_extension(store);
	}
	reverse_list(reserved);
	if (reserved->count == count)
		return true;
	space_release(store, reserved);
	return false;
}

Buffer
space_take_page(Store *store, const StoreMeta *meta, BlockList *reserved,
				BufferAccessStrategy strategy)
{
	uint64 patience = MAX_WRONG_OFFERS;
	Buffer buffer = InvalidBuffer;

	/* A reserved page can still be lost, if a wrong map has offered it to the log as well. */
	while (buffer == InvalidBuffer && reserved != NULL && reserved->count > 0)
		buffer = lock_if_free(store, meta, reserved->blocks[--reserved->count], strategy);
	if (buffer == InvalidBuffer)
		buffer = lock_offered_page(store, meta, &patience, strategy);
	return buffer != InvalidBuffer ? buffer : space_extend(store, MAIN_FORKNUM, strategy);
}

static BlockNumber
map_pages(Store *store)
{
	SMgrRelation file = RelationGetSmgr(store->index);

	return smgrexists(file, FSM_FORKNUM) ? smgrnblocks(file, FSM_FORKNUM) : 0;
}

/*
 * Whether the map reaches this block or has room to grow, which on a full volume would be an error.
 */
static bool
map_can_cover(Store *store, BlockNumber block)
{
	uint64 leaves = block / SlotsPerFSMPage + 1;
	uint64 needed = MAP_UPPER_PAGES + leaves + leaves / SlotsPerFSMPage;
	uint64 present = map_pages(store);

	return present >= needed || room_measure(store).pages >= needed - present;
}

void
space_release(Store *store, BlockList *list)
{
	BlockNumber lowest = MaxBlockNumber;
	BlockNumber highest = 0;

	for (size_t i = 0; i < list->count; i++)
	{
		lowest = Min(lowest, list->blocks[i]);
		highest = Max(highest, list->blocks[i]);
	}
	if (list->count > 0 && map_can_cover(store, highest))
	{
		for (size_t i = 0; i < list->count; i++)
			RecordFreeIndexPage(store->index, list->blocks[i]);
		FreeSpaceMapVacuumRange(store->index, lowest, highest + 1);
	}
	if (list->blocks != NULL)
		pfree(list->blocks);
	*list = (BlockList){0};
}

void
space_withdraw(Store *store, BlockNumber block)
{
	/* This reads as 0 where the map has no page, so it never makes the map grow. */
	if (GetRecordedFreeSpace(store->index, block) > 0)
		RecordUsedIndexPage(store->index, block);
}

static bool
map_is_empty(Store *store)
{
	return GetPageWithFreeSpace(store->index, BLCKSZ / 2) == InvalidBlockNumber;
}

uint64
space_reusable_pages(Store *store, const StoreMeta *meta)
{
	return map_is_empty(store) ? 0
							   : store_unused_pages(meta, RelationGetNumberOfBlocks(store->index));
}

/*
 * Pages that the last rebuild could not win back, such as those of a step that was cut short, do
 * not count. They would cause one rebuild after another.
 */
bool
space_has_lost_pages(Store *store, const StoreMeta *meta, bool urgent)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);
	BlockNumber least = urgent ? MIN_LOST_PAGES : Max(blocks / LOST_SHARE, MIN_LOST_PAGES);

	return store_unused_pages(meta, blocks) >= (urgent ? 0 : (uint64) meta->unrecovered) + least &&
		   map_is_empty(store);
}

/*
 * Recomputes the upper nodes of each page of the map. A torn page can hide all free pages for good,
 * since the server mends only the nodes that it changes.
 */
static void
mend_map(Store *store)
{
	for (BlockNumber block = map_pages(store); block-- > 0;)
	{
		Buffer buffer =
			ReadBufferExtended(store->index, FSM_FORKNUM, block, RBM_ZERO_ON_ERROR, NULL);

		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		if (!PageIsNew(BufferGetPage(buffer)) && fsm_rebuild_page(BufferGetPage(buffer)))
			MarkBufferDirtyHint(buffer, false);
		UnlockReleaseBuffer(buffer);
	}
}

void
space_rebuild_map_step(Store *store, const StoreMeta *meta, BufferAccessStrategy strategy)
{
	BlockNumber end = RelationGetNumberOfBlocks(store->index);
	BlockNumber missing =
		meta->rebuild_next != META_BLOCK ? meta->unrecovered : store_unused_pages(meta, end);
	BlockNumber block = Max(meta->rebuild_next, META_BLOCK + 1);
	BlockList found = {0};
	StoreMeta changed;

	Assert(store->is_maintaining);
	if (meta->rebuild_next == META_BLOCK)
		mend_map(store);
	for (int i = 0; i < REBUILD_STEP_PAGES && block < end; i++, block++)
	{
		Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);

		if (page_is_free(BufferGetPage(buffer), meta))
			space_list_add(&found, block);
		UnlockReleaseBuffer(buffer);
	}
	missing -= (BlockNumber) Min(missing, found.count);
	space_release(store, &found);

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	changed.rebuild_next = block < end ? block : META_BLOCK;
	changed.unrecovered = missing;
	store_commit_meta(store, buffer, &changed);
}
