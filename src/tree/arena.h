/*
 * Memory that is handed out piece by piece and given back all at once. Each shard has
 * its own, so writers share no allocator, and building a shard again compacts it.
 */
#ifndef LIPP_TREE_ARENA_H
#define LIPP_TREE_ARENA_H

#include "tree/tree.h"

/* Zeroes are an empty arena. */
typedef struct __attribute__((may_alias)) Arena
{
	TreeRef newest_block;
	TreeRef free;
	size_t room; /* at `free` */
	size_t bytes;
	size_t garbage; /* handed out and since abandoned */
} Arena;

/*
 * Returns TREE_NO_REF if the host has no room. `alignment` is a power of two, at most a cache line.
 * The caller holds the lock of the arena's owner exclusively.
 */
extern TreeRef arena_allocate(const Tree *tree, Arena *arena, size_t bytes, size_t alignment);

/* Give all blocks back to the host. The Arena itself may lie in one of them. */
extern void arena_release(const Tree *tree, Arena *arena);

/* `unit` is a power of two. */
static inline size_t
round_up(size_t value, size_t unit)
{
	TREE_ASSERT(unit > 0 && (unit & (unit - 1)) == 0);
	return (value + unit - 1) & ~(unit - 1);
}

#endif
