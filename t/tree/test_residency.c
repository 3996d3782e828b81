/*
 * Partial trees, against an array that says which entries exist. Whatever the tree says is absent
 * is read from that array, as the server reads it from the store.
 */
#include "heap_host.h"
#include "random.h"
#include "tap.h"

#include <stdlib.h>

#define KEYS ((size_t) 60000)
#define ROWS_PER_KEY 3
#define STEPS 800
#define BATCH 700

typedef struct Model
{
	HeapOwner owner;
	Tree tree;
	size_t words;
	bool *exists;
	uint64_t *buffer;
	size_t faults;
	size_t gaps;
	size_t fills;
	size_t called_off;
} Model;

static void
make_entry(uint64_t *entry, size_t index, size_t words)
{
	entry_fill(entry, 7, words);
	entry[words - 2] = index / ROWS_PER_KEY * 1000;
	entry[words - 1] = (uint64_t) (index + 1) << ENTRY_SPARE_BITS;
}

static size_t
index_of(const uint64_t *entry, size_t words)
{
	return (entry[words - 1] >> ENTRY_SPARE_BITS) - 1;
}

static void
change(Model *model, size_t index, bool inserts)
{
	uint64_t entry[ENTRY_MAX_WORDS];

	make_entry(entry, index, model->words);
	model->exists[index] = inserts;
	while ((inserts ? tree_insert(&model->tree, entry)
					: tree_delete(&model->tree, entry, NULL, NULL)) == TREE_NO_MEMORY)
		;
}

/* Half the ranges end between keys, and half between the rows of one. */
static EntryRange
range_of(const Model *model, size_t first, size_t last)
{
	size_t words = model->words;
	EntryRange range;

	make_entry(range.low, first, words);
	make_entry(range.high, last, words);
	if (first % ROWS_PER_KEY == 0)
		range.low[words - 1] = 0;
	if (last % ROWS_PER_KEY == ROWS_PER_KEY - 1)
		range.high[words - 1] = UINT64_MAX;
	return range;
}

static size_t
fetch(const Model *model, size_t first, size_t last)
{
	size_t count = 0;

	for (size_t index = first; index <= last; index++)
	{
		if (model->exists[index])
			make_entry(model->buffer + count++ * model->words, index, model->words);
	}
	return count;
}

/* Changes come between the fetch and the end of the fill, so that only the tree knows of them. */
static void
fill_range(Model *model, size_t first, size_t last)
{
	EntryRange bounds = range_of(model, first, last);
	uint64_t serial;

	if (tree_begin_fill(&model->tree, &bounds, &serial) != TREE_CHANGED)
		return;

	size_t count = fetch(model, first, last);
	bool deletes = random_below(5) == 0;

	for (uint64_t i = random_below(200); i > 0; i--)
		change(model, first + random_below(last - first + 1), true);
	if (deletes)
		change(model, first + random_below(last - first + 1), false);

	TreeResult result = tree_finish_fill(&model->tree, &bounds, serial, model->buffer, count);

	model->faults += deletes ? result != TREE_UNCHANGED : result == TREE_UNCHANGED;
	model->fills += result == TREE_CHANGED;
	model->called_off += deletes;
	if (result != TREE_CHANGED)
		tree_drop_range(&model->tree, bounds.low);
}

/* Up to its first gap, a read must give just the entries that exist. The gap must be absent. */
static void
check_read(Model *model, size_t first, size_t last, bool backward)
{
	size_t words = model->words;
	EntryRange range = range_of(model, first, last);
	size_t count = tree_read(&model->tree, &range, backward, model->buffer, BATCH);
	bool met_gap = model->tree.met_gap;
	size_t found = 0;

	model->tree.met_gap = false;
	model->gaps += met_gap;
	for (size_t step = 0; step <= last - first && found < BATCH; step++)
	{
		size_t index = backward ? last - step : first + step;
		uint64_t entry[ENTRY_MAX_WORDS];
		TreeRange around;

		if (!model->exists[index])
			continue;
		if (found < count)
		{
			model->faults += index_of(model->buffer + found++ * words, words) != index;
			continue;
		}
		make_entry(entry, index, words);
		tree_describe_range(&model->tree, entry, &around);

		bool is_beyond_gap = backward ? entry_less(entry, model->tree.gap_end, words)
									  : entry_less(model->tree.gap_end, entry, words);

		model->faults += !met_gap || (!is_beyond_gap && around.residency == RANGE_RESIDENT);
		break;
	}
	model->faults += found != count;
}

static void
take_step(Model *model)
{
	size_t first = random_below(KEYS);
	size_t length = random_below(random_below(2) == 0 ? 20 : 20000);
	size_t last = first + length < KEYS ? first + length : KEYS - 1;
	size_t key = first - first % ROWS_PER_KEY;
	uint64_t entry[ENTRY_MAX_WORDS];

	make_entry(entry, first, model->words);
	if (random_below(8) == 0)
		tree_drop_range(&model->tree, entry);
	else
		fill_range(model, first, last);
	for (int i = 0; i < 10; i++)
		change(model, random_below(KEYS), random_below(2) == 0);
	check_read(model, first, last, random_below(2) == 0);
	check_read(model, key, key + ROWS_PER_KEY - 1, false);
}

static void
test_random_ranges(size_t words, unsigned failing_one_in)
{
	Model model = {.words = words,
				   .exists = calloc(KEYS, sizeof(bool)),
				   .buffer = malloc(entry_bytes(KEYS, words))};
	uint64_t lowest[ENTRY_MAX_WORDS] = {0};
	TreeRange range;

	model.tree = heap_tree_create(&model.owner, words, default_options, true);
	for (size_t index = 0; index < KEYS; index += 1 + random_below(2))
		change(&model, index, true);
	heap_host_fail(failing_one_in);
	for (int step = 0; step < STEPS; step++)
		take_step(&model);
	heap_host_fail(0);
	tap_ok(model.faults == 0 && model.gaps > 100 && model.fills > 50 && model.called_off > 10,
		   "%zu words, failures one in %u: reads are right while ranges come and go", words,
		   failing_one_in);
	tap_no_fault(heap_tree_stats(&model.tree, true).fault, "the tree is sound");
	do
	{
		tree_drop_range(&model.tree, lowest);
		tree_describe_range(&model.tree, lowest, &range);
		entry_copy(lowest, range.bounds.high, words);
	} while (entry_step(lowest, false, words));
	tap_ok(heap_tree_stats(&model.tree, true).shards == 1, "absent ranges merge into one");
	tree_destroy(&model.tree);
	tap_ok(model.owner.bytes == 0, "all memory is given back");
	free(model.exists);
	free(model.buffer);
}

/* A key with one row among the inserts may have others that have not arrived. */
static void
test_filling_range(void)
{
	Model model = {.words = 2, .exists = calloc(KEYS, sizeof(bool))};
	EntryRange all;
	uint64_t out[2 * ROWS_PER_KEY];
	uint64_t serial;
	size_t served = 0;

	entry_range_all(&all, 2);
	model.tree = heap_tree_create(&model.owner, 2, default_options, true);
	tree_drop_range(&model.tree, all.low);
	tree_begin_fill(&model.tree, &all, &serial);
	for (size_t key = 0; key < 9000; key += ROWS_PER_KEY)
		change(&model, key, true);
	for (size_t key = 0; key < 9000; key += ROWS_PER_KEY)
	{
		EntryRange range = range_of(&model, key, key + ROWS_PER_KEY - 1);

		served +=
			tree_read(&model.tree, &range, false, out, ROWS_PER_KEY) > 0 || !model.tree.met_gap;
		model.tree.met_gap = false;
	}
	tap_ok(served == 0, "a range that is being filled serves no lookup");
	for (size_t index = 0; index < KEYS; index++)
		change(&model, index, true);
	tap_ok(tree_finish_fill(&model.tree, &all, serial, out, 0) == TREE_UNCHANGED &&
			   heap_tree_stats(&model.tree, true).levels[0].entries == 0,
		   "a flood of inserts calls its fill off");
	tree_destroy(&model.tree);
	free(model.exists);
}

int
main(void)
{
	random_start(0);
	test_random_ranges(2, 0);
	test_random_ranges(4, 0);
	test_random_ranges(2, 10);
	test_filling_range();
	heap_host_free_scratch();
	return tap_done();
}
