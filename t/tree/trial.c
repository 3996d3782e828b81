#include "trial.h"

#include "random.h"

#include <stdlib.h>

#define LARGEST_BATCH 300

static void
expect(Trial *trial, bool holds, const char *fault)
{
	if (!holds && trial->fault == NULL)
		trial->fault = fault;
}

/* Columns of few values, the key, random columns, and the row's number as its TID. */
static void
make_entry(uint64_t *entry, const KeySet *keys, size_t row, size_t key_word, size_t words)
{
	for (size_t word = 0; word < words - 1; word++)
	{
		if (word == key_word)
			entry[word] = keys->key(row);
		else if (word < key_word)
			entry[word] = random_below(key_word + 1) == 0 ? random_below(3) - 1 : 7;
		else
			entry[word] = word % 2 == 0 ? random_below(2) : UINT64_MAX;
	}
	entry[words - 1] = (uint64_t) row << ENTRY_SPARE_BITS;
	if (random_below(1000) == 0)
		entry[words - 1] |= random_bits() << (ENTRY_TID_BITS + ENTRY_SPARE_BITS);
}

void
trial_begin(Trial *trial, const KeySet *keys, size_t count, size_t words, TreeOptions options)
{
	size_t key_word = keys->floats ? 0 : random_below(words - 1);

	*trial = (Trial){.entries = malloc(entry_bytes(count + 1, words)),
					 .present = calloc(count + 1, sizeof(bool)),
					 .count = count};
	for (size_t row = 0; row < count; row++)
		make_entry(trial->entries + row * words, keys, row, key_word, words);
	keys_sort(trial->entries, count, words);
	options.float_keys |= keys->floats;
	trial->tree = heap_tree_create(&trial->owner, words, options, random_below(2) == 0);
	trial->portable = trial->tree;
	trial->portable.portable = true;
}

const uint64_t *
trial_entry(const Trial *trial, size_t index)
{
	return trial->entries + index * trial->tree.words;
}

void
trial_load(Trial *trial, size_t from, size_t to, size_t stride)
{
	size_t words = trial->tree.words;
	uint64_t *chosen = malloc(entry_bytes((to - from) / stride + 1, words));

	for (size_t i = from; i < to; i += stride)
	{
		entry_copy(chosen + trial->live++ * words, trial_entry(trial, i), words);
		trial->present[i] = true;
	}
	heap_tree_load(&trial->tree, chosen, trial->live);
	free(chosen);
}

static void
change(Trial *trial, size_t index, bool insert)
{
	const uint64_t *entry = trial_entry(trial, index);
	bool changes = trial->present[index] != insert;
	size_t refusals = trial->refusals;
	TreeResult result;

	while ((result = insert ? tree_insert(&trial->tree, entry)
							: tree_delete(&trial->tree, entry, NULL, NULL)) == TREE_NO_MEMORY)
		trial->refusals++;

	/* A call that found no memory may have made its change all the same. */
	expect(trial,
		   result == (changes ? TREE_CHANGED : TREE_UNCHANGED) ||
			   (result == TREE_UNCHANGED && trial->refusals > refusals),
		   "an insert or a delete gave the wrong result");
	if (changes)
		trial->live = insert ? trial->live + 1 : trial->live - 1;
	trial->present[index] = insert;
}

void
trial_insert(Trial *trial, size_t index)
{
	change(trial, index, true);
}

void
trial_delete(Trial *trial, size_t index)
{
	change(trial, index, false);
}

void
trial_insert_shuffled(Trial *trial, size_t from, size_t to)
{
	size_t *order = random_order(to - from);

	for (size_t i = 0; i < to - from; i++)
		trial_insert(trial, from + order[i]);
	free(order);
}

/* How many of the reference's entries are below the bound, or not above it. */
static size_t
rank(const Trial *trial, const uint64_t *bound, bool inclusive)
{
	size_t low = 0;

	for (size_t high = trial->count; low < high;)
	{
		size_t middle = (low + high) / 2;

		if (keys_compare(trial_entry(trial, middle), bound, trial->tree.words) < (int) inclusive)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Take the next present entry off one end of the reference's [from, to). */
static const uint64_t *
next_present(const Trial *trial, size_t *from, size_t *to, bool backward)
{
	while (*from < *to)
	{
		size_t index = backward ? --*to : (*from)++;

		if (trial->present[index])
			return trial_entry(trial, index);
	}
	return NULL;
}

static void
read_range(Trial *trial, EntryRange *range, bool backward, size_t batch, size_t batches)
{
	static uint64_t room[LARGEST_BATCH * ENTRY_MAX_WORDS];
	size_t words = trial->tree.words;
	/* At the very end, where the sanitizer sees a write beyond the batch. */
	uint64_t *out = room + sizeof(room) / sizeof(room[0]) - batch * words;
	size_t from = rank(trial, range->low, false);
	size_t to = rank(trial, range->high, true);
	size_t count;

	do
	{
		if (batches-- == 0 || trial->fault != NULL)
			return;
		count = tree_read(random_below(2) == 0 ? &trial->tree : &trial->portable, range, backward,
						  out, batch);
		for (size_t i = 0; i < count; i++)
		{
			const uint64_t *expected = next_present(trial, &from, &to, backward);

			expect(trial, expected != NULL && keys_compare(expected, out + i * words, words) == 0,
				   "a range returned the wrong entry");
		}
	} while (count == batch &&
			 entry_range_after(range, out + (count - 1) * words, backward, words));
	expect(trial, next_present(trial, &from, &to, backward) == NULL, "a range ended early");
}

void
trial_look_up(Trial *trial, size_t index)
{
	size_t words = trial->tree.words;
	EntryRange range;

	entry_range_all(&range, words);
	entry_copy(range.low, trial_entry(trial, index), words - 1);
	entry_copy(range.high, trial_entry(trial, index), words - 1);
	tree_prefetch(&trial->tree, range.low);
	read_range(trial, &range, index % 2 == 1, 1 + index % 5, 2);
}

/* An entry, or something near it in one word, with any words after that. */
static void
make_bound(const Trial *trial, uint64_t *bound, size_t index)
{
	size_t words = trial->tree.words;
	size_t word = random_below(words + 1);

	entry_copy(bound, trial_entry(trial, index), words);
	if (word == words)
		return;
	bound[word] += random_below(3) - 1;
	if (random_below(16) == 0)
		bound[word] = random_bits();
	entry_fill(bound + word + 1, random_below(2) == 0 ? 0 : UINT64_MAX, words - word - 1);
}

void
trial_read_random_range(Trial *trial)
{
	size_t first = random_below(trial->count);
	size_t last = first + random_below((size_t) 1 << random_below(8));
	bool backward = random_below(2) == 0;
	EntryRange range;

	make_bound(trial, range.low, first);
	make_bound(trial, range.high, last < trial->count ? last : trial->count - 1);
	tree_prefetch_many(&trial->tree, trial_entry(trial, first), trial->count - first < 20 ? 1 : 20,
					   trial->tree.words);
	read_range(trial, &range, backward, 1 + random_below(first % 4 == 0 ? 100 : 9), 12);
}

void
trial_mix(Trial *trial, size_t steps, unsigned insert_percent)
{
	for (size_t step = 0; step < steps && trial->fault == NULL; step++)
	{
		size_t index = random_below(trial->count);

		change(trial, index, random_below(100) < insert_percent);
		trial_look_up(trial, index);
		if (step % 16 == 0)
			trial_read_random_range(trial);
	}
}

TrialShape
trial_check(Trial *trial)
{
	TreeStats stats = heap_tree_stats(&trial->tree, true);
	EntryRange range;

	expect(trial, stats.fault == NULL, stats.fault);
	expect(trial, tree_stats_total(&stats).entries == trial->live,
		   "the statistics' count is wrong");
	for (int backward = 0; backward <= 1; backward++)
	{
		entry_range_all(&range, trial->tree.words);
		read_range(trial, &range, backward, LARGEST_BATCH, SIZE_MAX);
	}
	for (size_t i = 0; i < 100 && i < trial->count; i++)
	{
		trial_look_up(trial, random_below(trial->count));
		trial_read_random_range(trial);
	}
	return (TrialShape){stats.height, tree_stats_average_height(&stats),
						(double) trial->owner.bytes / (double) (trial->live + (trial->live == 0)),
						stats.shards};
}

const char *
trial_end(Trial *trial)
{
	tree_destroy(&trial->tree);
	expect(trial, trial->owner.bytes == 0, "memory was not given back");
	heap_host_free_scratch();
	free(trial->entries);
	free(trial->present);
	return trial->fault;
}
