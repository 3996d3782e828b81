#include "shmem/host.h"

#include "shmem/setting.h"
#include "utils/memutils.h"

StaticAssertDecl(sizeof(LWLock) <= sizeof(TreeLock), "a tree's lock must hold an LWLock");

static Need last_need;

static TreeRef
allocate(void *owner, size_t bytes)
{
	Need need = {SHORT_OF_LIMIT, bytes};
	uint32 segments = segment_map_all();
	uint64 used = pg_atomic_read_u64(&shared->tree_bytes);

	do
	{
		if (used + bytes > limit_bytes())
		{
			last_need = need;
			return TREE_NO_REF;
		}
	} while (!pg_atomic_compare_exchange_u64(&shared->tree_bytes, &used, used + bytes));

	TreeRef block = pool_allocate(bytes, segments, &need.shortage);

	if (block != TREE_NO_REF)
		pg_atomic_fetch_add_u64(owner, (int64) bytes);
	else
	{
		pg_atomic_fetch_sub_u64(&shared->tree_bytes, (int64) bytes);
		last_need = need;
	}
	return block;
}

static void
release(void *owner, TreeRef block, size_t bytes)
{
	pool_release(block, bytes);
	pg_atomic_fetch_sub_u64(owner, (int64) bytes);
	pg_atomic_fetch_sub_u64(&shared->tree_bytes, (int64) bytes);
	/* A tree call that ran short releases what it had taken so far, and will need that again. */
	last_need.bytes += bytes;
}

/* Shards are bounded, so this stays at a few megabytes for each process that writes. */
static void *
scratch(TreeScratch kind, size_t bytes)
{
	static void *memory[TREE_SCRATCH_KINDS];
	static size_t sizes[TREE_SCRATCH_KINDS];

	if (bytes > sizes[kind])
	{
		if (memory[kind] != NULL)
			pfree(memory[kind]);
		bytes += bytes / 4;
		memory[kind] = MemoryContextAllocExtended(TopMemoryContext, bytes,
												  MCXT_ALLOC_HUGE | MCXT_ALLOC_NO_OOM);
		sizes[kind] = memory[kind] != NULL ? bytes : 0;
	}
	if (memory[kind] == NULL)
		last_need = (Need){SHORT_OF_PRIVATE_MEMORY, bytes};
	return memory[kind];
}

static void
lock_init(TreeLock *lock)
{
	LWLockInitialize((LWLock *) lock, shared->tranches[TRANCHE_TREE]);
}

static void
lock_acquire(TreeLock *lock, bool exclusive)
{
	LWLockAcquire((LWLock *) lock, exclusive ? LW_EXCLUSIVE : LW_SHARED);
}

static void
lock_release(TreeLock *lock)
{
	LWLockRelease((LWLock *) lock);
}

static void
pause_briefly(void)
{
	pg_usleep(10);
}

const TreeHost *
host_for_trees(void)
{
	static TreeHost host = {.allocate = allocate,
							.release = release,
							.segments = segment_addresses,
							.map_segment = segment_map,
							.scratch = scratch,
							.lock_init = lock_init,
							.lock = lock_acquire,
							.unlock = lock_release,
							.pause = pause_briefly};

	host.granule = segment_page_bytes();
	return &host;
}

Need
host_last_need(void)
{
	return last_need;
}
