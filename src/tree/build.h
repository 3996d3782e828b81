#ifndef LIPP_TREE_BUILD_H
#define LIPP_TREE_BUILD_H

#include "tree/arena.h"

/* The insert that causes a build. */
typedef struct Growth
{
	const uint64_t *newest;
	size_t appends; /* to expect beyond the newest entry, if more than usual */
} Growth;

/*
 * Make `slot` hold the sorted entries, with memory from the arena. With `growth`, room is
 * left where more are likely to follow.
 * Returns false, with the slot untouched, if there is no memory.
 */
extern bool build_subtree(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries,
						  size_t count, const Growth *growth);

#endif
