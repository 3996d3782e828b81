#ifndef LIPP_TREE_RANGE_H
#define LIPP_TREE_RANGE_H

#include "tree/tree.h"

/* tree_read(), for any range. */
extern size_t range_read(const Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
						 size_t limit);

/* The same, in one leaf of a shard that the caller has locked or is glancing at. */
extern size_t range_read_leaf(const Tree *tree, const uint64_t *slot, const EntryRange *range,
							  bool backward, uint64_t *out, size_t limit);

#endif
