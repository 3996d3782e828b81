/* Delete (section 4.4). Unlike the paper's, it gives memory back. */
#include "tree/adjust.h"
#include "tree/directory.h"
#include "tree/residency.h"

#include <string.h>

/* A shard that has shrunk to this size looks for a neighbour to merge with. */
#define MERGE_ENTRIES (SHARD_TARGET_ENTRIES / 4)

static bool
remove_sorted(uint64_t *entries, size_t count, const uint64_t *entry, size_t words)
{
	size_t rank = entries_below(entries, count, entry, words);
	uint64_t *place = entries + rank * words;

	if (rank == count || !entry_equal(place, entry, words))
		return false;
	memmove(place, place + words, entry_bytes(count - rank - 1, words));
	return true;
}

static bool
remove_from_posting(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entry)
{
	size_t words = tree->words;
	Posting *posting = (Posting *) slot;

	if (!entry_equal(posting->prefix, entry, words - 1) ||
		!remove_sorted(slot_target(tree, slot, words), posting->count, entry + words - 1, 1))
		return false;
	if (--posting->count == 0)
	{
		arena->garbage += posting->capacity * sizeof(uint64_t);
		slot_set_data(slot, NULL, 0, words);
	}
	return true;
}

static bool
remove_from_leaf(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entry)
{
	size_t words = tree->words;
	uint64_t entries[LEAF_MAX_ENTRIES * ENTRY_MAX_WORDS];
	size_t bytes = 0;

	if (slot_kind(slot, words) == SLOT_POSTING)
		return remove_from_posting(tree, arena, slot, entry);

	size_t count = slot_gather(tree, slot, entries, &bytes);

	if (!remove_sorted(entries, count--, entry, words))
		return false;
	if (count > INLINE_BESIDE_LINK)
		overflow_write(slot, entries, count, slot_target(tree, slot, words), slot_ref(slot, words),
					   overflow_capacity(slot, words), words);
	else
	{
		arena->garbage += bytes;
		slot_set_data(slot, entries, count, words);
	}
	return true;
}

/* Count the delete in the nodes above its leaf. Returns the highest one that is half empty. */
static uint64_t *
count_delete(const Tree *tree, uint64_t *slot, const uint64_t *entry)
{
	uint64_t *highest = NULL;

	for (; slot_kind(slot, tree->words) == SLOT_NODE;
		 slot = node_descend(tree, slot, entry, tree->words))
	{
		Node *node = (Node *) slot;

		TREE_ASSERT(node->entries > 0);
		if (--node->entries < node->built / 2 && highest == NULL)
			highest = slot;
	}
	return highest;
}

static TreeResult
delete_from_shard(const Tree *tree, Shard *shard, const uint64_t *entry, bool *shrank)
{
	size_t words = tree->words;
	uint64_t *root = shard_root(shard, words);
	uint64_t *leaf = root;

	TREE_ASSERT(shard_is_exclusive(tree, shard) && shard_covers(shard, entry, words));
	if (UNLIKELY(shard->residency != RANGE_RESIDENT))
	{
		residency_vacate(tree, shard);
		return TREE_UNCHANGED;
	}
	while (slot_kind(leaf, words) == SLOT_NODE)
		leaf = node_descend(tree, leaf, entry, words);
	if (!remove_from_leaf(tree, shard_arena(shard, words), leaf, entry))
		return TREE_UNCHANGED;

	uint64_t *adjusted = count_delete(tree, root, entry);
	size_t left = slot_entry_count(root, words);

	if (left == 0 || adjust_wants_compaction(tree, shard))
		adjusted = root;
	*shrank = adjusted == root && left <= MERGE_ENTRIES;
	return adjusted == NULL || adjust_slot(tree, shard, adjusted, NULL, false) ? TREE_CHANGED
																			   : TREE_NO_MEMORY;
}

TreeResult
tree_delete(Tree *tree, const uint64_t *entry, bool (*confirm)(void *argument), void *argument)
{
	size_t words = tree->words;
	Shard *shard = directory_lock_shard(tree, entry, true, words);
	uint64_t before_shard[ENTRY_MAX_WORDS];
	TreeResult result = TREE_UNCHANGED;
	bool shrank = false;

	if (confirm == NULL || confirm(argument))
		result = delete_from_shard(tree, shard, entry, &shrank);
	entry_copy(before_shard, shard_low(shard), words);
	shard_unlock(tree, shard, true);

	if (shrank && !adjust_merge(tree, entry_step(before_shard, true, words) ? before_shard : entry))
		return TREE_NO_MEMORY;
	return result;
}
