/* Each of these returns false, having changed nothing, if there is no memory. */
#ifndef LIPP_TREE_ADJUST_H
#define LIPP_TREE_ADJUST_H

#include "tree/shard.h"

/* The caller holds the shard's lock. */
extern bool adjust_slot(const Tree *tree, Shard *shard, uint64_t *slot, const uint64_t *newest,
						bool add_newest);
/* The caller holds no lock. */
extern bool adjust_merge(const Tree *tree, const uint64_t *entry_of_left);

ALWAYS_INLINE bool
adjust_wants_compaction(const Tree *tree, Shard *shard)
{
	const Arena *arena = shard_arena(shard, tree->words);

	return arena->garbage > arena->bytes / 4 + tree->host->granule;
}

#endif
