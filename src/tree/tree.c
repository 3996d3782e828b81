/* Making, bulk loading and destroying a tree. */
#include "tree/build.h"
#include "tree/directory.h"
#include "tree/read.h"

#define CUT_WINDOW (TREE_LOAD_ENTRIES - SHARD_TARGET_ENTRIES)

static void
prepare_handle(Tree *tree)
{
	TREE_ASSERT(tree->words >= ENTRY_MIN_WORDS && tree->words <= ENTRY_MAX_WORDS);
	tree->shared = tree->host->lock != NULL;
	tree->segments = tree->host->segments;
	tree->find = lookup_afresh;
	tree->pinned = NULL;
	tree->met_gap = false;
}

TreeRef
tree_create(Tree *tree)
{
	Arena arena = {0};

	prepare_handle(tree);

	TreeRef ref = arena_allocate(tree, &arena, sizeof(TreeHeader), CACHE_LINE);

	if (ref == TREE_NO_REF)
		return TREE_NO_REF;
	tree_attach(tree, ref);
	*tree->header = (TreeHeader){.arena = arena};
	if (tree->shared)
		tree->host->lock_init(&tree->header->directory_lock);
	if (directory_create(tree))
		return ref;
	arena_release(tree, &tree->header->arena);
	return TREE_NO_REF;
}

void
tree_attach(Tree *tree, TreeRef header)
{
	prepare_handle(tree);
	tree->header = address_of(tree, header);
}

void
tree_destroy(Tree *tree)
{
	Directory *directory = directory_of(tree);

	for (uint32_t i = 0; i < directory->count; i++)
		arena_release(tree, shard_arena(directory_shard(tree, i), tree->words));
	arena_release(tree, &tree->header->arena);
	tree->header = NULL;
}

TreeResult
tree_load(Tree *tree, const uint64_t *entries, size_t count, size_t *taken)
{
	size_t words = tree->words;
	Shard *last = directory_shard(tree, directory_of(tree)->count - 1);
	bool is_first = slot_entry_count(shard_root(last, words), words) == 0;
	ShardContents contents = {0};

	*taken = 0;
	if (count == 0)
		return TREE_UNCHANGED;
	if (count >= TREE_LOAD_ENTRIES)
		count = shard_choose_cut(entries, SHARD_TARGET_ENTRIES - CUT_WINDOW, TREE_LOAD_ENTRIES - 1,
								 words);
	if (!FOR_WIDTH(words, strictly_ascending, entries, count) ||
		(!is_first && !entry_less(tree->header->last_loaded, entries, words)))
		return TREE_UNSORTED;
	if (!build_subtree(tree, &contents.arena, contents.root, entries, count, NULL))
		return TREE_NO_MEMORY;

	Shard *shard = is_first ? last : directory_take_shard(tree);

	if (shard == NULL)
	{
		arena_release(tree, &contents.arena);
		return TREE_NO_MEMORY;
	}
	shard_install(tree, shard, &contents);
	shard->serial = directory_next_serial(tree);
	if (!is_first)
	{
		shard_divide(last, shard, tree->header->last_loaded, entries, words);
		directory_add(tree, shard, false);
		shard_open(last);
	}
	shard_open(shard);
	entry_copy(tree->header->last_loaded, entries + (count - 1) * words, words);
	*taken = count;
	return TREE_CHANGED;
}

void
tree_load_finish(Tree *tree)
{
	directory_refit(tree);
}

const char *
tree_kernel_name(TreeKernel kernel)
{
	static const char *const names[] = {"linear", "log", "sqrt", "square", "exp", "spline", "auto"};

	return names[kernel];
}
