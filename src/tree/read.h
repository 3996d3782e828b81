#ifndef LIPP_TREE_READ_H
#define LIPP_TREE_READ_H

#include "tree/tree.h"

/*
 * A handle's first tree_read(), and any whose quick way has failed. It takes up the current
 * directory, and picks the code for that and for the width, the host and the CPU.
 */
extern TreeReader lookup_afresh;

/* tree_read(), for any range. */
extern size_t range_read(const Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
						 size_t limit);

/* The same, in one leaf of a shard that the caller has locked or is glancing at. */
extern size_t range_read_leaf(const Tree *tree, const uint64_t *slot, const EntryRange *range,
							  bool backward, uint64_t *out, size_t limit);

#endif
