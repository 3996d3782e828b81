/* The two ways behind tree_read(): lookups of one key (lookup.c), and ranges (range.c). */
#ifndef LIPP_TREE_READ_H
#define LIPP_TREE_READ_H

#include "tree/tree.h"

/*
 * The finder of a new handle, which finds nothing. It caches the current directory in the handle,
 * and sets `find` to the best function for that directory, the width and the CPU.
 */
extern TreeFinder lookup_afresh;

/*
 * tree_read() for any range. It locks one shard at a time, shared, so the caller must hold no pin.
 */
extern size_t range_read(Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
						 size_t limit);

/*
 * The same within one leaf. The caller has locked the shard, or has pinned it and made sure that
 * the leaf's link is mapped.
 */
extern size_t range_read_leaf(const Tree *tree, const uint64_t *slot, const EntryRange *range,
							  bool backward, uint64_t *out, size_t limit);

#endif
