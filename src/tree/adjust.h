/*
 * Adjustment: building a subtree again from its entries. It runs when
 *
 * - an insert makes a node meet the alpha/beta rule, or makes it lopsided (needs_adjustment());
 * - an insert meets a leaf that cannot grow, a shard of SHARD_MAX_ENTRIES, or a full buffer;
 * - a delete leaves a node with under half of the entries that it was built with;
 * - a quarter of a shard's arena is garbage (adjust_wants_compaction()).
 *
 * Both functions return false, having changed no entry, if there is no memory.
 */
#ifndef LIPP_TREE_ADJUST_H
#define LIPP_TREE_ADJUST_H

#include "tree/shard.h"

/*
 * Build the subtree at `slot` again. The caller holds the shard's exclusive lock. `newest` is the
 * entry being inserted, or NULL; with `add_newest`, it is not in the subtree yet. Pointers below
 * the slot become invalid. At the root, the shard may split and so cover less than before.
 */
extern bool adjust_slot(const Tree *tree, Shard *shard, uint64_t *slot, const uint64_t *newest,
						bool add_newest);

/*
 * Merge the entry's shard with its right neighbour, if both are absent, or both are resident and
 * small or one is empty. The caller holds no lock.
 */
extern bool adjust_merge(const Tree *tree, const uint64_t *entry_of_left);

ALWAYS_INLINE bool
adjust_wants_compaction(const Tree *tree, Shard *shard)
{
	const Arena *arena = shard_arena(shard, tree->words);

	return arena->garbage > arena->bytes / 4 + tree->host->granule;
}

#endif
