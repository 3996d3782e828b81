/* Finding pages to write. The free space map is a hint; page_is_free() decides. */
#include "store/internal.h"

#include <sys/statvfs.h>

#include "common/relpath.h"
#include "compat.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/fsm_internals.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"

/*
 * Optional work leaves the volume a sixteenth of its size, within these bounds. With less than
 * that free, it may still take a quarter, or runs would pile up until no fold had a place.
 */
#define KEPT_SHARE 16
#define MIN_KEPT_PAGES ((4 << 20) / BLCKSZ)
#define MAX_KEPT_PAGES ((256 << 20) / BLCKSZ)
#define BORROWED_SHARE 4
#define UNTOUCHED_PAGES 32
/* The pages of a free space map above its first leaf. */
#define MAP_UPPER_PAGES 2
/* Lost pages are worth a sweep when they are this many, and this share of the file. */
#define MIN_LOST_PAGES 16
#define LOST_SHARE 8
#define REBUILD_STEP_PAGES 256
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

Room
space_room(const Store *store)
{
	char *path = GetDatabasePath(index_database(store->index), index_tablespace(store->index));
	struct statvfs volume;
	bool known = statvfs(path, &volume) == 0 && volume.f_blocks > 0;

	pfree(path);
	if (!known)
		return (Room){MaxBlockNumber, MaxBlockNumber, false};

	uint64 pages = (uint64) volume.f_bavail * volume.f_frsize / BLCKSZ;
	uint64 share = (uint64) volume.f_blocks * volume.f_frsize / BLCKSZ / KEPT_SHARE;
	uint64 kept = Min(Max(share, MIN_KEPT_PAGES), MAX_KEPT_PAGES);

	pages -= Min(pages, UNTOUCHED_PAGES);
	return (Room){pages, Max(pages - Min(pages, kept), pages / BORROWED_SHARE), pages < kept};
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

/* A new page at the end of the file, locked. */
Buffer
space_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy)
{
	for (;;)
	{
		lock_extension(store);

		Buffer buffer = ReadBufferExtended(store->index, fork, P_NEW, RBM_NORMAL, strategy);

		unlock_extension(store);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);

		/* A sweep may have found the blank page and offered it to someone else. */
		if (PageIsNew(BufferGetPage(buffer)))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}
}

/* smgrextend() holds nothing when it fails, so that can be dropped. A quota has no SQLSTATE. */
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

/* The map is not logged, so after a crash it can be ahead of the file. */
static BlockNumber
next_offered_page(Store *store)
{
	for (;;)
	{
		BlockNumber block = GetFreeIndexPage(store->index);

		if (block != InvalidBlockNumber && block >= store->known_blocks)
			store->known_blocks = RelationGetNumberOfBlocks(store->index);
		if (block == InvalidBlockNumber || (block != META_BLOCK && block < store->known_blocks))
			return block;
	}
}

/* The list is used from its end, which so gets the first page. */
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
space_reserve(Store *store, uint64 count, uint64 may_add, BlockList *reserved)
{
	BlockNumber block;

	while (reserved->count < count && (block = next_offered_page(store)) != InvalidBlockNumber)
		space_list_add(reserved, block);
	if (reserved->count < count && count - reserved->count <= may_add)
	{
		lock_extension(store);
		block = RelationGetNumberOfBlocks(store->index);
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

/*
 * A locked page that the caller must fill before it unlocks it. `meta` is either locked or
 * belongs to the one tender, who alone can change which pages are free.
 */
Buffer
space_take_page(Store *store, const StoreMeta *meta, BlockList *reserved,
				BufferAccessStrategy strategy)
{
	for (;;)
	{
		BlockNumber block = reserved != NULL && reserved->count > 0
								? reserved->blocks[--reserved->count]
								: next_offered_page(store);

		if (block == InvalidBlockNumber)
			return space_extend(store, MAIN_FORKNUM, strategy);

		Buffer buffer = store_pin_page(store, block, strategy);

		if (ConditionalLockBuffer(buffer))
		{
			if (page_is_free(BufferGetPage(buffer), meta))
				return buffer;
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		}
		ReleaseBuffer(buffer);
	}
}

static BlockNumber
map_pages(Store *store)
{
	SMgrRelation file = RelationGetSmgr(store->index);

	return smgrexists(file, FSM_FORKNUM) ? smgrnblocks(file, FSM_FORKNUM) : 0;
}

/* The map itself may have to grow, which on a full volume would be an error. */
static bool
map_can_cover(Store *store, BlockNumber block)
{
	uint64 leaves = block / SlotsPerFSMPage + 1;
	uint64 needed = MAP_UPPER_PAGES + leaves + leaves / SlotsPerFSMPage;
	uint64 present = map_pages(store);

	return present >= needed || space_room(store).pages >= needed - present;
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
 * A crash can empty the map. What a sweep cannot win back, such as the pages of a step that was
 * cut short, must not cause another.
 */
bool
space_has_lost_pages(Store *store, const StoreMeta *meta, bool urgent)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);
	BlockNumber least = urgent ? MIN_LOST_PAGES : Max(blocks / LOST_SHARE, MIN_LOST_PAGES);

	return store_unused_pages(meta, blocks) >= (urgent ? 0 : (uint64) meta->unrecovered) + least &&
		   map_is_empty(store);
}

/* A torn page of the map can hide all free pages for good: the server mends only what it changes.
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

/* Begins a sweep if none is under way. */
void
space_rebuild_map_step(Store *store, const StoreMeta *meta, BufferAccessStrategy strategy)
{
	BlockNumber end = RelationGetNumberOfBlocks(store->index);
	BlockNumber missing =
		meta->rebuild_next != META_BLOCK ? meta->unrecovered : store_unused_pages(meta, end);
	BlockNumber block = Max(meta->rebuild_next, META_BLOCK + 1);
	BlockList found = {0};
	StoreMeta changed;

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

bool
store_has_spare_room(const Store *store)
{
	return !space_room(store).is_short;
}
