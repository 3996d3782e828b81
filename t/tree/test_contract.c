/* The corners of tree.h: refused loads, delete's veto, extreme entries, and tree statistics. */
#include "random.h"
#include "tap.h"
#include "tree/directory.h"
#include "trial.h"

static bool
answer(void *argument)
{
	return *(bool *) argument;
}

static void
test_unsorted_load(void)
{
	static const uint64_t entries[] = {5, 0, 7, 0, 7, 0, 6, 0};
	HeapOwner owner = {0};
	Tree tree = heap_tree_create(&owner, 2, default_options, false);
	size_t taken;

	tap_ok(tree_load(&tree, entries, 3, &taken) == TREE_UNSORTED && taken == 0,
		   "a load refuses a repeated entry");
	tap_ok(tree_load(&tree, entries + 4, 2, &taken) == TREE_UNSORTED,
		   "a load refuses descending entries");
	tap_ok(tree_load(&tree, entries, 2, &taken) == TREE_CHANGED && taken == 2 &&
			   tree_load(&tree, entries + 6, 1, &taken) == TREE_UNSORTED,
		   "a load refuses to go back behind its previous call");
	tree_destroy(&tree);
}

static void
test_extreme_entries(void)
{
	static const uint64_t entries[] = {0, 0, UINT64_MAX, ~ENTRY_SPARE_MASK};
	HeapOwner owner = {0};
	Tree tree = heap_tree_create(&owner, 2, default_options, false);
	uint64_t out[4 * 2];
	EntryRange all;
	bool no = false;
	bool yes = true;

	entry_range_all(&all, 2);
	tap_ok(tree_read(&tree, &all, false, out, 4) == 0, "an empty tree has no entries");
	tree_insert(&tree, entries + 2);
	tree_insert(&tree, entries);
	tap_ok(tree_read(&tree, &all, false, out, 4) == 2 && entry_equal(out, entries, 4),
		   "the smallest and the largest entry are ordinary");
	tap_ok(tree_read(&tree, &all, false, NULL, 0) == 0, "a read of no entries writes nothing");
	tap_ok(tree_delete(&tree, entries, answer, &no) == TREE_UNCHANGED &&
			   tree_read(&tree, &all, true, out, 4) == 2,
		   "a delete can be called off");
	tap_ok(tree_delete(&tree, entries, answer, &yes) == TREE_CHANGED &&
			   tree_read(&tree, &all, true, out, 4) == 1,
		   "a delete can be confirmed");
	tree_destroy(&tree);
}

static void
test_damage(Trial *trial, uint64_t *word, uint64_t flip, const char *what)
{
	*word ^= flip;
	tap_ok(heap_tree_stats(&trial->tree, true).fault != NULL, "the check notices %s", what);
	*word ^= flip;
}

static void
test_statistics(void)
{
	Trial trial;

	trial_begin(&trial, key_set_named("serial"), 4000, 2, default_options);
	trial_load(&trial, 0, trial.count, 4);
	tap_ok(heap_tree_stats(&trial.tree, false).adjustments == 0, "a load makes no adjustments");
	trial_insert_shuffled(&trial, 0, trial.count);
	tap_ok(heap_tree_stats(&trial.tree, false).adjustments > 0, "inserts that conflict do");

	Shard *shard = directory_find(&trial.tree, trial.entries);
	uint64_t *root = shard_root(shard, 2);
	uint64_t *leaf = node_descend(&trial.tree, root, trial_entry(&trial, 2000), 2);

	test_damage(&trial, leaf, 1 << 20, "a changed key");
	test_damage(&trial, &((Node *) root)->model.base, 1 << 8, "a changed model");
	trial_check(&trial);
	tap_no_fault(trial_end(&trial), "and finds nothing once the damage is undone");
}

int
main(void)
{
	random_start(0);
	test_unsorted_load();
	test_extreme_entries();
	test_statistics();
	return tap_done();
}
