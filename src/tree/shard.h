/*
 * Shards divide the entries into ranges. Each has a lock, an arena and a root slot:
 *
 *	| lock, pins, closed, residency, shortcut | self, ... | low | high | root slot | arena |
 *	|<----------- one cache line ------------>|
 *
 * A lookup does not take the lock. It pins the shard, by adding one to `pins`, and reads only if
 * no writer has closed the shard. A writer takes the lock, closes the shard, and waits until
 * there are no pins. An error would leave the pin for ever, so whoever holds one must not call the
 * host, which may throw. It must not wait either, as a writer may be spinning.
 *
 * The contents are read and written plainly. Three orderings make that safe, in C11's terms and so
 * also on a CPU that reorders as freely as ARM64:
 *
 * 1. A reader and a writer never both go in. Each writes its own flag and then reads the other's.
 *    The reader does both with sequential consistency, and the writer has such a fence between
 *    them, so at least one sees the other. Acquire and release would not do: they let a load pass
 *    an earlier store.
 * 2. A reader sees all that the last writer did. The writer opens the shard with release stores,
 *    and the reader's load of either flag acquires.
 * 3. A writer changes nothing that a reader has yet to load. The reader unpins with a release, and
 *    the writer's load of `pins` acquires. Every change of `pins` is a read-modify-write, so the 0
 *    that the writer sees carries the releases of all earlier readers.
 */
#ifndef LIPP_TREE_SHARD_H
#define LIPP_TREE_SHARD_H

#include "tree/arena.h"
#include "tree/slot.h"

#define SHARD_TARGET_ENTRIES 24576
#define SHARD_MAX_ENTRIES (2 * SHARD_TARGET_ENTRIES)

/*
 * A copy of the root's line and of the address of its inner slots (all but the first and last), so
 * that a lookup need not read the root. Only a line or a spline on the first word has one.
 */
typedef struct Shortcut
{
	uint64_t base;
	uint64_t multiplier;
	uint64_t offset;
	uint32_t segment;
	uint16_t shift;
	bool on_spline;      /* the key goes through the root's spline first */
	bool whole_keys;     /* no key has entries both here and in another shard */
	uint32_t slots;      /* the number of inner slots; 0 if there is no shortcut */
	uint32_t open_slots; /* `slots` if open and with whole keys; else 0 */
} Shortcut;

typedef struct Shard
{
	/* The one cache line that the commonest lookup needs. */
	TreeLock lock;
	uint32_t pins;
	bool closed;
	uint8_t residency; /* a Residency. Only a resident shard has a shortcut. */
	Shortcut shortcut;

	TreeRef self;
	TreeRef next_unused;
	uint64_t serial;
	/* The lowest and highest entry, the root slot and the arena. If unused, low > high. */
	uint64_t body[];
} Shard;

/* A shard's new contents, which no reader can see until shard_install(). */
typedef struct ShardContents
{
	uint64_t root[SLOT_CELLS * ENTRY_MAX_WORDS];
	Arena arena;
} ShardContents;

_Static_assert(offsetof(Shard, self) == CACHE_LINE, "the lock and the shortcut fill one line");

/* Allocate an empty shard that covers no range. NULL if there is no room. */
extern Shard *shard_make(const Tree *tree, Arena *arena);

/* Wait until nobody pins the shard, which the caller has locked and closed. */
extern void shard_await_pins(const Tree *tree, Shard *shard);

/*
 * Compute the shortcut from the shard's root and range, with `open_slots` 0. The caller holds the
 * lock.
 */
extern Shortcut shard_plan_shortcut(Shard *shard, size_t words);

/*
 * Where to split sorted entries: the position from `from` to `to` with the widest gap before it, so
 * that clusters stay whole. Both ends are included, and `from` is at least 1.
 */
extern size_t shard_choose_cut(const uint64_t *entries, size_t from, size_t to, size_t words);

/*
 * Replace the shard's contents, and release the memory of the old ones. For this function and the
 * next four, the caller has locked each shard exclusively, or nobody else uses the tree.
 */
extern void shard_install(const Tree *tree, Shard *shard, const ShardContents *contents);

/* Give the shard the range of all entries. */
extern void shard_cover_all(Shard *shard, size_t words);

/* Give `right` the range of `left` from `bound` on, and its residency. */
extern void shard_divide_at(Shard *left, Shard *right, const uint64_t *bound, size_t words);

/* The same, cutting between two entries. */
extern void shard_divide(Shard *left, Shard *right, const uint64_t *last_of_left,
						 const uint64_t *first_of_right, size_t words);

/* Give `left` the range of its neighbour `right`, which then covers nothing. */
extern void shard_absorb_range(Shard *left, Shard *right, size_t words);

ALWAYS_INLINE uint64_t *
shard_low(Shard *shard)
{
	return shard->body;
}

ALWAYS_INLINE uint64_t *
shard_high(Shard *shard, size_t words)
{
	return shard->body + words;
}

ALWAYS_INLINE uint64_t *
shard_root(Shard *shard, size_t words)
{
	return shard->body + 2 * words;
}

ALWAYS_INLINE Arena *
shard_arena(Shard *shard, size_t words)
{
	return (Arena *) (shard_root(shard, words) + slot_words(words));
}

ALWAYS_INLINE bool
shard_covers(Shard *shard, const uint64_t *entry, size_t words)
{
	return !entry_less(entry, shard_low(shard), words) &&
		   !entry_less(shard_high(shard, words), entry, words);
}

/*
 * The key's slot, counted from the root's second. The caller must compare the result with the
 * number of inner slots.
 */
ALWAYS_INLINE uint64_t
shard_shortcut_slot(const Shard *shard, uint64_t key)
{
	const Shortcut *shortcut = &shard->shortcut;

	return multiply_high(key - shortcut->base, shortcut->multiplier) >> (shortcut->shift & 63);
}

/* For assertions: whether some writer has the shard to itself. */
ALWAYS_INLINE bool
shard_is_exclusive(const Tree *tree, const Shard *shard)
{
	return !tree->shared || RACY_LOAD(shard->closed);
}

/* An exclusive lock also closes the shard and waits out its pins, so the caller must hold none. */
ALWAYS_INLINE void
shard_lock(const Tree *tree, Shard *shard, bool exclusive)
{
	if (!tree->shared)
		return;
	tree->host->lock(&shard->lock, exclusive);
	if (!exclusive)
		return;
	RACY_STORE(shard->closed, true);
	RACY_STORE(shard->shortcut.open_slots, 0);
	__atomic_thread_fence(__ATOMIC_SEQ_CST); /* ordering 1, and the load below is ordering 3 */
	if (UNLIKELY(__atomic_load_n(&shard->pins, __ATOMIC_ACQUIRE) != 0))
		shard_await_pins(tree, shard);
}

/* Let pinned readers in again, and publish all changes to them (ordering 2). */
ALWAYS_INLINE void
shard_open(Shard *shard)
{
	Shortcut *shortcut = &shard->shortcut;

	__atomic_store_n(&shortcut->open_slots, shortcut->whole_keys ? shortcut->slots : 0,
					 __ATOMIC_RELEASE);
	__atomic_store_n(&shard->closed, false, __ATOMIC_RELEASE);
}

ALWAYS_INLINE void
shard_unlock(const Tree *tree, Shard *shard, bool exclusive)
{
	TREE_ASSERT(!exclusive || shard_is_exclusive(tree, shard));
	if (exclusive)
		shard_open(shard);
	if (tree->shared)
		tree->host->unlock(&shard->lock);
}

/* After pinning, read the contents only if one of the next two allows it (orderings 1 and 2). */
ALWAYS_INLINE void
shard_pin(Shard *shard, bool shared)
{
	if (shared)
		__atomic_fetch_add(&shard->pins, 1, __ATOMIC_SEQ_CST);
}

ALWAYS_INLINE bool
shard_is_open(const Shard *shard)
{
	return !__atomic_load_n(&shard->closed, __ATOMIC_SEQ_CST);
}

/* The number of inner slots that the shortcut may lead to; 0 if it must not be followed. */
ALWAYS_INLINE uint32_t
shard_open_slots(const Shard *shard)
{
	return __atomic_load_n(&shard->shortcut.open_slots, __ATOMIC_SEQ_CST);
}

/* Ordering 3. */
ALWAYS_INLINE void
shard_unpin(Shard *shard, bool shared)
{
	TREE_ASSERT(!shared || RACY_LOAD(shard->pins) > 0);
	if (shared)
		__atomic_fetch_sub(&shard->pins, 1, __ATOMIC_RELEASE);
}

#endif
