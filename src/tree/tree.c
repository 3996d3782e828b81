/* Making, bulk loading and destroying a tree. */
#include "tree/build.h"
#include "tree/shard.h"

#include <string.h>

#define CUT_WINDOW (TREE_LOAD_ENTRIES - SHARD_TARGET_ENTRIES)

TreeRef
tree_create(Tree *tree)
{
	Arena arena = {0};
	TreeRef ref = arena_allocate(tree, &arena, sizeof(TreeHeader), CACHE_LINE);

	if (ref == TREE_NO_REF)
		return TREE_NO_REF;
	tree_attach(tree, ref);
	*tree->header = (TreeHeader){.arena = arena};
	if (tree->host->lock_init != NULL)
		tree->host->lock_init(&tree->header->directory_lock);
	if (directory_create(tree))
		return ref;
	arena_release(tree, &tree->header->arena);
	return TREE_NO_REF;
}

void
tree_attach(Tree *tree, TreeRef header)
{
	tree->header = tree_address(tree, header);
}

/* A host that knows each block's owner can release them itself instead. */
void
tree_destroy(Tree *tree)
{
	Directory *directory = directory_of(tree);

	for (uint32_t i = 0; i < directory->count; i++)
		arena_release(tree, shard_arena(tree_address(tree, directory->body[i]), tree->words));
	arena_release(tree, &tree->header->arena);
	tree->header = NULL;
}

ALWAYS_INLINE bool
strictly_ascending(const uint64_t *entries, size_t count, size_t words)
{
	bool ascending = true;

	for (size_t i = 1; i < count; i++)
		ascending &= entry_less(entries + (i - 1) * words, entries + i * words, words);
	return ascending;
}

TreeResult
tree_load(Tree *tree, const uint64_t *entries, size_t count, size_t *taken)
{
	size_t words = tree->words;
	Directory *directory = directory_of(tree);
	Shard *last = tree_address(tree, directory->body[directory->count - 1]);
	bool is_first = slot_entry_count(shard_root(last, words), words) == 0;
	uint64_t root[SLOT_CELLS * ENTRY_MAX_WORDS];
	Arena arena = {0};

	*taken = 0;
	if (count == 0)
		return TREE_UNCHANGED;
	if (count >= TREE_LOAD_ENTRIES)
		count = shard_choose_cut(entries, SHARD_TARGET_ENTRIES - CUT_WINDOW, TREE_LOAD_ENTRIES - 1,
								 words);
	if (!FOR_WIDTH(words, strictly_ascending, entries, count) ||
		(!is_first && !entry_less(tree->header->last_loaded, entries, words)))
		return TREE_UNSORTED;
	if (!build_subtree(tree, &arena, root, entries, count, NULL))
		return TREE_NO_MEMORY;

	Shard *shard = is_first ? last : directory_take_shard(tree);

	if (shard == NULL)
	{
		arena_release(tree, &arena);
		return TREE_NO_MEMORY;
	}
	memcpy(shard_root(shard, words), root, slot_bytes(1, words));
	*shard_arena(shard, words) = arena;
	if (!is_first)
	{
		shard_divide(last, shard, tree->header->last_loaded, entries, words);
		directory_add(tree, shard, false);
	}
	entry_copy(tree->header->last_loaded, entries + (count - 1) * words, words);
	*taken = count;
	return TREE_CHANGED;
}

void
tree_load_finish(Tree *tree)
{
	directory_refit(tree);
}
