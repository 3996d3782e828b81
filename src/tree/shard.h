/*
 * Shards divide the entries into ranges. Each has a lock, an arena and a root slot.
 *
 * A lookup does not take the host's lock. It "glances": it counts itself in, and goes on only
 * if no writer has closed the shard. A writer takes the lock, closes the shard, and waits until
 * the count is zero. Each side writes before it reads, so one of them sees the other. Nothing
 * would undo the count after an error, so a glance never calls the host; and it never waits.
 */
#ifndef LIPP_TREE_SHARD_H
#define LIPP_TREE_SHARD_H

#include "tree/arena.h"
#include "tree/slot.h"

#define SHARD_TARGET_ENTRIES 24576
#define SHARD_MAX_ENTRIES (2 * SHARD_TARGET_ENTRIES)

/* The inner slots of a root that is a line or a spline on the first word, ready for use. */
typedef struct Shortcut
{
	uint64_t base;
	uint64_t multiplier;
	uint64_t offset;
	uint32_t segment;
	uint16_t shift;
	bool on_spline;      /* the line takes what the root's spline makes of the key */
	bool whole_keys;     /* no key has entries both here and in another shard */
	uint32_t slots;      /* 0 for any other root */
	uint32_t open_slots; /* the same, if the shard is open and has a line and whole keys; or 0 */
} Shortcut;

typedef struct Shard
{
	/* The one cache line that the commonest lookup needs. */
	TreeLock lock;
	uint32_t pins;
	bool closed;
	Shortcut shortcut;

	TreeRef self;
	TreeRef next_unused;
	/* The lowest and the highest entry (crossed while unused), the root slot, the arena. */
	uint64_t body[];
} Shard;

/* A shard's contents, built aside. */
typedef struct ShardContents
{
	uint64_t root[SLOT_CELLS * ENTRY_MAX_WORDS];
	Arena arena;
} ShardContents;

_Static_assert(offsetof(Shard, self) == CACHE_LINE, "the lock and the shortcut fill one line");

extern Shard *shard_make(const Tree *tree, Arena *arena);
extern void shard_await_pins(const Tree *tree, Shard *shard);
extern Shortcut shard_plan_shortcut(Shard *shard, size_t words);
extern size_t shard_choose_cut(const uint64_t *entries, size_t from, size_t to, size_t words);

/* The caller of these holds the locks. Memory of the old contents is released. */
extern void shard_install(const Tree *tree, Shard *shard, const ShardContents *contents);
extern void shard_cover_all(Shard *shard, size_t words);
extern void shard_divide(Shard *left, Shard *right, const uint64_t *last_of_left,
						 const uint64_t *first_of_right, size_t words);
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

/* Counted from the root's second slot. A key that has no inner slot gives any number. */
ALWAYS_INLINE uint64_t
shard_shortcut_slot(const Shard *shard, uint64_t key)
{
	const Shortcut *shortcut = &shard->shortcut;

	return multiply_high(key - shortcut->base, shortcut->multiplier) >> (shortcut->shift & 63);
}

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
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (UNLIKELY(__atomic_load_n(&shard->pins, __ATOMIC_ACQUIRE) != 0))
		shard_await_pins(tree, shard);
}

ALWAYS_INLINE void
shard_open(Shard *shard)
{
	Shortcut *shortcut = &shard->shortcut;

	__atomic_store_n(&shortcut->open_slots,
					 shortcut->whole_keys && !shortcut->on_spline ? shortcut->slots : 0,
					 __ATOMIC_RELEASE);
	__atomic_store_n(&shard->closed, false, __ATOMIC_RELEASE);
}

ALWAYS_INLINE void
shard_unlock(const Tree *tree, Shard *shard, bool exclusive)
{
	if (exclusive)
		shard_open(shard);
	if (tree->shared)
		tree->host->unlock(&shard->lock);
}

/* Read nothing of the shard until shard_is_open() or the shortcut's `open_slots` allows it. */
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

ALWAYS_INLINE void
shard_unpin(Shard *shard, bool shared)
{
	if (shared)
		__atomic_fetch_sub(&shard->pins, 1, __ATOMIC_RELEASE);
}

#endif
