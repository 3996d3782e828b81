#ifndef LIPP_TREE_BUILD_H
#define LIPP_TREE_BUILD_H

#include "tree/arena.h"

/*
 * Make `slot` hold the sorted entries, with memory from the arena. `newest`, if given,
 * is the entry whose insert caused this: room is left where more are likely to follow.
 * Returns false, with the slot untouched, if there is no memory.
 */
extern bool build_subtree(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries,
						  size_t count, const uint64_t *newest);

#endif
