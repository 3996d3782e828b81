/* The tree agrees with a sorted reference, for every kind of key, width and option. */
#include "random.h"
#include "tap.h"
#include "trial.h"

#include <stdlib.h>

/* Load some entries, grow, shrink, and delete the rest. */
static const char *
life_cycle(const KeySet *keys, size_t count, size_t words, TreeOptions options)
{
	size_t *order = random_order(count);
	Trial trial;

	trial_begin(&trial, keys, count, words, options);
	trial_load(&trial, 0, random_below(count + 1), 1 + random_below(4));
	trial_check(&trial);
	trial_mix(&trial, count / 8, 80);
	if (random_below(2) == 0)
		trial_insert_shuffled(&trial, 0, count);
	else
	{
		bool descending = random_below(2) == 0;

		for (size_t i = 0; i < count; i++)
			trial_insert(&trial, descending ? count - 1 - i : i);
	}
	trial_check(&trial);
	trial_mix(&trial, count / 8, 20);
	for (size_t i = 0; i < count; i++)
	{
		trial_delete(&trial, order[i]);
		if (i == count - count / 8)
			trial_check(&trial);
	}
	trial_check(&trial);
	free(order);
	return trial_end(&trial);
}

static const KeySet *
any_keys(void)
{
	return &key_sets[random_below(key_set_count)];
}

static void
test_key_sets(void)
{
	for (size_t i = 0; i < key_set_count; i++)
		tap_no_fault(life_cycle(&key_sets[i], 52000, 2, default_options), "%s keys",
					 key_sets[i].name);
}

static void
test_widths(void)
{
	for (size_t words = ENTRY_MIN_WORDS; words <= ENTRY_MAX_WORDS; words++)
	{
		const char *fault = life_cycle(any_keys(), words == 3 || words == 16 ? 52000 : 3000, words,
									   default_options);

		for (int round = 0; round < 3 && fault == NULL; round++)
			fault = life_cycle(any_keys(), 1500, words, default_options);
		tap_no_fault(fault, "entries of %zu words", words);
	}
}

static void
test_kernels(void)
{
	TreeOptions options = default_options;

	for (int kernel = 0; kernel < 2 * (KERNEL_AUTO + 1); kernel++)
	{
		const char *fault = NULL;

		options.kernel = (TreeKernel) (kernel / 2);
		options.float_keys = kernel % 2 == 1;
		for (size_t i = 0; i < key_set_count && fault == NULL; i++)
			fault = life_cycle(&key_sets[i], 1500, 2, options);
		tap_no_fault(fault, "the %s kernel on all keys, read as %s",
					 tree_kernel_name(options.kernel), options.float_keys ? "floats" : "integers");
	}
}

static void
test_extreme_options(void)
{
	for (int corner = 0; corner < 8; corner++)
	{
		TreeOptions options = {corner & 1 ? 1 : 0, corner & 2 ? 100 : 1, corner & 4 ? 8 : 1,
							   KERNEL_AUTO, false};
		const char *fault = life_cycle(any_keys(), 52000, 2, options);

		for (size_t i = 0; i < key_set_count && fault == NULL; i++)
			fault = life_cycle(&key_sets[i], 1000, 2, options);
		tap_no_fault(fault, "alpha %g, beta %g, delta %g", options.alpha, options.beta,
					 options.delta);
	}
}

static void
test_small_trees(void)
{
	const char *fault = NULL;

	for (size_t count = 1; count <= 150 && fault == NULL; count++)
		fault = life_cycle(any_keys(), count, 2 + count % 2, default_options);
	tap_no_fault(fault, "trees of 1 to 150 entries");
}

int
main(void)
{
	random_start(0);
	test_small_trees();
	test_key_sets();
	test_widths();
	test_kernels();
	test_extreme_options();
	return tap_done();
}
