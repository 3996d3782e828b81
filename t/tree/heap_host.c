#include "heap_host.h"

#include "random.h"

#include <sched.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#define WRITER (UINT64_C(1) << 63)

const TreeOptions default_options = {TREE_DEFAULT_ALPHA, TREE_DEFAULT_BETA, TREE_DEFAULT_DELTA,
									 KERNEL_AUTO, false};

/* A reference is the block's address less this, so that no segment starts at 0. */
#define BIAS 64

static uintptr_t segments[1 << (TREE_REF_BITS - TREE_OFFSET_BITS)];
static size_t granule = 4096;
static _Thread_local void *scratch_memory[TREE_SCRATCH_KINDS];
static _Thread_local size_t scratch_bytes[TREE_SCRATCH_KINDS];
static _Thread_local unsigned fail_one_in;

void
heap_host_fail(unsigned one_in)
{
	fail_one_in = one_in;
}

static bool
should_fail(void)
{
	return fail_one_in != 0 && random_below(fail_one_in) == 0;
}

static uintptr_t
map_segment(size_t segment)
{
	return segments[segment] = ((uintptr_t) segment << TREE_OFFSET_BITS) + BIAS;
}

static TreeRef
allocate(void *argument, size_t bytes)
{
	HeapOwner *owner = argument;

	TREE_ASSERT(bytes % granule == 0);
	if (should_fail())
		return TREE_NO_REF;
	__atomic_fetch_add(&owner->bytes, bytes, __ATOMIC_RELAXED);

	void *block = aligned_alloc(64, bytes);

	return block != NULL ? (uintptr_t) block - BIAS : TREE_NO_REF;
}

static void
release(void *argument, TreeRef block, size_t bytes)
{
	HeapOwner *owner = argument;

	__atomic_fetch_sub(&owner->bytes, bytes, __ATOMIC_RELAXED);
	free((void *) (uintptr_t) (block + BIAS));
}

void *
heap_host_scratch(TreeScratch kind, size_t bytes)
{
	/* With no memory at all, builds should get as far as asking for a block. */
	if (fail_one_in > 1 && should_fail())
		return NULL;
	if (bytes > scratch_bytes[kind])
	{
		free(scratch_memory[kind]);
		scratch_memory[kind] = malloc(bytes);
		scratch_bytes[kind] = bytes;
	}
#ifdef __SANITIZE_ADDRESS__ /* which should see an overrun of the size that was asked for */
	size_t beyond = scratch_bytes[kind] - bytes;

	ASAN_UNPOISON_MEMORY_REGION(scratch_memory[kind], bytes);
	ASAN_POISON_MEMORY_REGION((char *) scratch_memory[kind] + bytes, beyond < 4096 ? beyond : 4096);
#endif
	return scratch_memory[kind];
}

void
heap_host_free_scratch(void)
{
	for (int kind = 0; kind < TREE_SCRATCH_KINDS; kind++)
	{
		free(scratch_memory[kind]);
		scratch_memory[kind] = NULL;
		scratch_bytes[kind] = 0;
	}
}

static void
lock_init(TreeLock *lock)
{
	lock->opaque[0] = 0;
}

static void
acquire(TreeLock *lock, bool exclusive)
{
	for (;;)
	{
		uint64_t state = __atomic_load_n(&lock->opaque[0], __ATOMIC_RELAXED);

		if ((exclusive ? state == 0 : state != WRITER) &&
			__atomic_compare_exchange_n(&lock->opaque[0], &state, exclusive ? WRITER : state + 1,
										false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
			return;
		sched_yield();
	}
}

static void
unlock(TreeLock *lock)
{
	bool exclusive = __atomic_load_n(&lock->opaque[0], __ATOMIC_RELAXED) == WRITER;

	__atomic_fetch_sub(&lock->opaque[0], exclusive ? WRITER : 1, __ATOMIC_RELEASE);
}

static void
yield(void)
{
	sched_yield();
}

/* Without locks, and with them. */
static TreeHost hosts[] = {
	{4096, allocate, release, segments, map_segment, heap_host_scratch, NULL, NULL, NULL, NULL},
	{4096, allocate, release, segments, map_segment, heap_host_scratch, lock_init, acquire, unlock,
	 yield}};

void
heap_host_set_granule(size_t bytes)
{
	hosts[0].granule = hosts[1].granule = granule = bytes;
}

Tree
heap_tree_create(HeapOwner *owner, size_t words, TreeOptions options, bool locked)
{
	Tree tree = {.host = &hosts[locked], .owner = owner, .words = words, .options = options};

	while (tree_create(&tree) == TREE_NO_REF)
		continue;
	return tree;
}

void
heap_tree_load(Tree *tree, const uint64_t *entries, size_t count)
{
	size_t taken;

	for (size_t done = 0; done < count; done += taken)
	{
		if (tree_load(tree, entries + done * tree->words, count - done, &taken) == TREE_UNSORTED)
			abort();
	}
	tree_load_finish(tree);
}

TreeStats
heap_tree_stats(const Tree *tree, bool check)
{
	TreeStats stats = {0};

	while (tree_stats_step(tree, &stats, check))
		continue;
	return stats;
}
