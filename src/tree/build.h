/* Building a subtree from sorted entries, for bulk loads and adjustments. */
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
 * Make `slot` hold the sorted and distinct entries, with memory from the arena. With `growth`,
 * leave room where more are likely to follow. No reader may be able to see the slot. Overwrites
 * TREE_SCRATCH_WORK. Returns false, with the slot untouched, if there is no memory.
 */
extern bool build_subtree(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries,
						  size_t count, const Growth *growth);

/*
 * The same, but make an edge buffer (buffer.h). The entries have several keys, and are at most half
 * of what it can hold. The arena may have grown when this returns false.
 */
extern bool build_buffer(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries,
						 size_t count);

ALWAYS_INLINE bool
strictly_ascending(const uint64_t *entries, size_t count, size_t words)
{
	bool ascending = true;

	for (size_t i = 1; i < count; i++)
		ascending &= entry_less(entries + (i - 1) * words, entries + i * words, words);
	return ascending;
}

#endif
