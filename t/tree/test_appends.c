/* Appends go to an edge buffer, which is a node like any other, and are then built only once. */
#include "random.h"
#include "tap.h"
#include "tree/buffer.h"
#include "tree/directory.h"
#include "trial.h"

#define ROWS ((size_t) 100000)
/* Enough for the first shard to have split, and the second to be a buffer. */
#define ROWS_TO_BUFFER ((size_t) 36000)
#define LATE_ONE_IN 20
#define NULL_ROWS 100

static size_t rows_per_key;

static uint64_t
repeated(size_t row)
{
	return KEY_ZERO + row / rows_per_key * 1000;
}

static uint64_t
up_to_the_last_key(size_t row)
{
	return UINT64_MAX - row * row;
}

static uint64_t
bursty_then_nulls(size_t row)
{
	return row < ROWS ? key_set_named("bursty")->key(row) : UINT64_MAX;
}

static const Node *
buffer_of(const Trial *trial, size_t index)
{
	size_t words = trial->tree.words;
	const uint64_t *root =
		shard_root(directory_find(&trial->tree, trial_entry(trial, index)), words);

	return slot_is_buffer(root, words) ? (const Node *) root : NULL;
}

/* Insert in order, but each 20th entry `delay` entries late. */
static void
append(Trial *trial, size_t from, size_t to, size_t delay)
{
	for (size_t i = from; i < to + delay; i++)
	{
		if (i < to && (delay == 0 || i % LATE_ONE_IN != 0))
			trial_insert(trial, i);
		if (delay > 0 && i >= from + delay && (i - delay) % LATE_ONE_IN == 0)
			trial_insert(trial, i - delay);
	}
}

/* A shard takes one adjustment at its root; late entries add a few of small subtrees. */
static void
test_built_once(const KeySet *keys, size_t nulls, size_t delay)
{
	Trial trial;

	trial_begin(&trial, keys, ROWS + nulls, 2, default_options);
	append(&trial, ROWS, ROWS + nulls, 0);
	append(&trial, 0, ROWS_TO_BUFFER, 0);

	TreeStats before = heap_tree_stats(&trial.tree, false);

	append(&trial, ROWS_TO_BUFFER, ROWS, delay);

	TreeStats after = heap_tree_stats(&trial.tree, false);
	TrialShape shape = trial_check(&trial);
	size_t adjustments = after.adjustments - before.adjustments;
	size_t shards = after.shards - before.shards;

	tap_ok(buffer_of(&trial, ROWS - 1) != NULL && shards >= 2 && adjustments == shards &&
			   shape.average_height < 2.02 && shape.bytes_per_entry <= 28,
		   "%s, late by %zu: %zu adjustments for %zu shards, %.2f deep, %.1f bytes an entry",
		   keys->name, delay, adjustments, shards, shape.average_height, shape.bytes_per_entry);
	tap_no_fault(trial_end(&trial), "%s, late by %zu: right entries", keys->name, delay);
}

/* Appends among deletes, repeats and reads of the newest entries. Returns how often in a buffer. */
static size_t
churn_at_the_edge(Trial *trial)
{
	size_t buffered = 0;

	for (size_t i = 0; i < trial->count && trial->fault == NULL; i++)
	{
		size_t recent = i - random_below(1 + (i < 3000 ? i : random_below(2) == 0 ? 30 : 3000));

		trial_insert(trial, i);
		if (i % 8 != 0)
			continue;
		(random_below(2) == 0 ? trial_delete : trial_insert)(trial, recent);
		if (i + 20 < trial->count)
			tree_prefetch_many(&trial->tree, trial_entry(trial, recent), 20, trial->tree.words);
		trial_look_up(trial, recent);
		trial_look_up(trial, i + 1 < trial->count ? i + 1 : i);
		buffered += buffer_of(trial, i) != NULL;
		if (i % 32000 == 0)
			trial_check(trial);
	}
	trial_check(trial);
	return buffered;
}

static void
test_churn(const KeySet *keys, size_t words, unsigned fail_one_in)
{
	Trial trial;

	trial_begin(&trial, keys, 70000, words, default_options);
	heap_host_fail(fail_one_in);

	size_t buffered = churn_at_the_edge(&trial);

	heap_host_fail(0);
	tap_ok(buffered > 0 && (trial.refusals > 0) == (fail_one_in > 0),
		   "%s, %zu words: a buffer serves, with %zu calls refused", keys->name, words,
		   trial.refusals);
	tap_no_fault(trial_end(&trial), "%s, %zu words: right entries", keys->name, words);
}

/* Entries of three words: a day, and a number that starts again each day. */
static void
test_changing_prefix(void)
{
	size_t per_day = ROWS_TO_BUFFER + 1000;
	Trial trial;

	trial_begin(&trial, key_set_named("serial"), 2 * per_day, 3, default_options);
	for (size_t i = 0; i < trial.count; i++)
		entry_copy(trial.entries + 3 * i, (uint64_t[]){7 + i / per_day, i % per_day, 0}, 3);
	append(&trial, 0, per_day, 50);

	const Node *buffer = buffer_of(&trial, per_day - 1);

	tap_ok(buffer != NULL && buffer->model.word == 1, "a buffer models a later word");
	trial_look_up(&trial, per_day);
	append(&trial, per_day, per_day + 1, 0);
	tap_ok(buffer_of(&trial, per_day) == NULL, "and is adjusted when an entry passes its prefix");
	append(&trial, per_day + 1, trial.count, 50);
	trial_check(&trial);
	tap_no_fault(trial_end(&trial), "a changing prefix: right entries");
}

static void
test_appends_that_stop(bool by_deletes)
{
	const char *how = by_deletes ? "deletes" : "random inserts";
	size_t start = ROWS_TO_BUFFER;
	Trial trial;

	trial_begin(&trial, key_set_named("bursty"), start + 40000, 2, default_options);
	append(&trial, 0, start, 0);
	for (size_t i = start; i < trial.count; i += 20)
		trial_insert(&trial, i);

	bool was_buffer = buffer_of(&trial, trial.count - 1) != NULL;

	for (size_t i = trial.count; by_deletes && i-- > start / 2;)
		trial_delete(&trial, i);
	if (!by_deletes)
		trial_insert_shuffled(&trial, start, trial.count - 100);
	trial_check(&trial);
	tap_ok(was_buffer && buffer_of(&trial, start) == NULL, "%s give a buffer a fitted model", how);
	tap_no_fault(trial_end(&trial), "%s in a buffer: right entries", how);
}

int
main(void)
{
	static const size_t repeats[] = {3, 40, 600};

	random_start(0);
	test_built_once(key_set_named("serial"), 0, 0);
	test_built_once(key_set_named("clustered"), 0, 0);
	test_built_once(key_set_named("bursty"), 0, 0);
	test_built_once(key_set_named("bursty"), 0, 10);
	test_built_once(key_set_named("uniform"), 0, 5000);
	test_built_once(&(KeySet){"bursty below NULLs", bursty_then_nulls, false}, NULL_ROWS, 1000);
	for (size_t i = 0; i < sizeof(repeats) / sizeof(repeats[0]); i++)
	{
		rows_per_key = repeats[i];
		test_churn(&(KeySet){"repeated keys", repeated, false}, 2, i == 1 ? 5 : 0);
	}
	test_churn(&(KeySet){"up to the last key", up_to_the_last_key, false}, 2, 0);
	test_churn(key_set_named("odd floats"), 2, 0);
	test_churn(key_set_named("bursty"), 2, 3);
	test_churn(key_set_named("bursty"), 3, 0);
	test_churn(key_set_named("signed floats"), 5, 4);
	test_changing_prefix();
	test_appends_that_stop(false);
	test_appends_that_stop(true);
	return tap_done();
}
