/* Finding pages to write. The free space map is a hint; page_is_free() decides. */
#include "store/internal.h"

#include "commands/vacuum.h"
#include "compat.h"
#include "miscadmin.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"

/* A new page at the end of the file, locked. */
Buffer
store_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy)
{
	bool shared = !RELATION_IS_LOCAL(store->index);

	for (;;)
	{
		if (shared)
			LockRelationForExtension(store->index, ExclusiveLock);

		Buffer buffer = ReadBufferExtended(store->index, fork, P_NEW, RBM_NORMAL, strategy);

		if (shared)
			UnlockRelationForExtension(store->index, ExclusiveLock);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);

		/* VACUUM may have found the blank page and offered it to someone else. */
		if (PageIsNew(BufferGetPage(buffer)))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}
}

/*
 * A locked page that the caller must fill before it unlocks it. `meta` is either locked or
 * belongs to the one VACUUM that can change which pages are free.
 */
Buffer
store_allocate_page(Store *store, const StoreMeta *meta, BufferAccessStrategy strategy)
{
	BlockNumber block;

	while ((block = GetFreeIndexPage(store->index)) != InvalidBlockNumber)
	{
		/* The map is not logged, so after a crash it can be ahead of the file. */
		if (block == META_BLOCK || block >= RelationGetNumberOfBlocks(store->index))
			continue;

		Buffer buffer = store_pin_page(store, block, strategy);

		if (ConditionalLockBuffer(buffer))
		{
			if (page_is_free(BufferGetPage(buffer), meta))
				return buffer;
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		}
		ReleaseBuffer(buffer);
	}
	return store_extend(store, MAIN_FORKNUM, strategy);
}

BlockNumber
store_record_free_pages(Store *store, BufferAccessStrategy strategy)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);
	BlockNumber free_pages = 0;
	StoreMeta meta;

	store_read_meta(store, &meta);
	for (BlockNumber block = META_BLOCK + 1; block < blocks; block++)
	{
		Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);
		bool is_free = page_is_free(BufferGetPage(buffer), &meta);

		UnlockReleaseBuffer(buffer);
		if (is_free)
		{
			RecordFreeIndexPage(store->index, block);
			free_pages++;
		}
		pause_vacuum();
	}
	if (free_pages > 0)
		IndexFreeSpaceMapVacuum(store->index);
	return free_pages;
}
