/* Memory levels off under churn and goes back after deletes, and a lack of it harms nothing. */
#include "random.h"
#include "tap.h"
#include "trial.h"

#include <stdlib.h>

#define LIVE ((size_t) 30000)
#define TURNOVERS 8

/* The worst of each half of the run; the first half has the load's head start. */
typedef struct Peaks
{
	double bytes[2];
	unsigned height;
} Peaks;

static void
note_peaks(Peaks *peaks, Trial *trial, size_t step)
{
	double bytes = (double) trial->owner.bytes / (double) trial->live;
	double *peak = &peaks->bytes[step >= TURNOVERS * LIVE / 2];

	if (bytes > *peak)
		*peak = bytes;
	if (step % LIVE == LIVE - 1)
	{
		unsigned height = trial_check(trial).height;

		peaks->height = height > peaks->height ? height : peaks->height;
	}
}

static void
report_peaks(const Peaks *peaks, Trial *trial, const char *name)
{
	tap_no_fault(trial_end(trial), "%s: right entries", name);
	tap_ok(peaks->bytes[1] <= 1.15 * peaks->bytes[0] && peaks->bytes[1] <= 64 && peaks->height <= 6,
		   "%s levels off: at most %.1f, then %.1f bytes an entry, and height %u", name,
		   peaks->bytes[0], peaks->bytes[1], peaks->height);
}

static void
test_queue(void)
{
	Peaks peaks = {0};
	Trial trial;

	trial_begin(&trial, key_set_named("serial"), (TURNOVERS + 1) * LIVE, 2, default_options);
	trial_load(&trial, 0, LIVE, 1);
	for (size_t step = 0; step < TURNOVERS * LIVE; step++)
	{
		trial_insert(&trial, step + LIVE);
		trial_delete(&trial, step);
		note_peaks(&peaks, &trial, step);
	}
	report_peaks(&peaks, &trial, "a queue");
}

static void
test_random_churn(const char *keys)
{
	size_t *order = random_order(4 * LIVE);
	Peaks peaks = {0};
	Trial trial;

	trial_begin(&trial, key_set_named(keys), 4 * LIVE, 2, default_options);
	for (size_t i = 0; i < LIVE; i++)
		trial_insert(&trial, order[i]);
	for (size_t step = 0; step < TURNOVERS * LIVE; step++)
	{
		trial_insert(&trial, order[(step + LIVE) % trial.count]);
		trial_delete(&trial, order[step % trial.count]);
		note_peaks(&peaks, &trial, step);
	}
	free(order);
	report_peaks(&peaks, &trial, keys);
}

static void
test_emptying(bool descending)
{
	const char *how = descending ? "descending" : "ascending";
	Trial trial;

	trial_begin(&trial, key_set_named("uniform"), 150000, 2, default_options);
	trial_load(&trial, 0, trial.count, 1);
	for (size_t i = 0; i < trial.count; i++)
	{
		if (i % 100 != 0)
			trial_delete(&trial, descending ? trial.count - 1 - i : i);
	}

	TrialShape sparse = trial_check(&trial);

	for (size_t i = 0; i < trial.count; i += 100)
		trial_delete(&trial, descending ? trial.count - 1 - i : i);

	TrialShape empty = trial_check(&trial);

	tap_ok(sparse.bytes_per_entry <= 80 && sparse.shards <= 2,
		   "%s deletes of 99%% leave %.1f bytes an entry", how, sparse.bytes_per_entry);
	tap_ok(trial.owner.bytes <= 8192 && empty.shards == 1, "%s deletes of all leave %zu bytes", how,
		   trial.owner.bytes);
	tap_no_fault(trial_end(&trial), "%s deletes: right entries", how);
}

static void
test_failing_allocations(const char *keys, unsigned one_in)
{
	Trial trial;

	trial_begin(&trial, key_set_named(keys), 120000, 2, default_options);
	heap_host_fail(one_in);
	trial_load(&trial, 0, trial.count / 2, 2);
	trial_insert_shuffled(&trial, 0, trial.count);
	trial_check(&trial);
	for (size_t i = 0; i < trial.count - 1000; i++)
		trial_delete(&trial, i);
	trial_check(&trial);
	heap_host_fail(0);
	tap_ok(trial.refusals > 0, "%s: calls are refused when one allocation in %u fails", keys,
		   one_in);
	tap_no_fault(trial_end(&trial), "%s: right entries all the same", keys);
}

static void
test_no_memory_at_all(void)
{
	size_t *order = random_order(60000);
	size_t refusals = 0;
	Trial trial;

	trial_begin(&trial, key_set_named("uniform"), 60000, 2, default_options);
	trial_load(&trial, 0, trial.count, 4);
	heap_host_fail(1);
	for (size_t i = 0; i < trial.count; i++)
		refusals += tree_insert(&trial.tree, trial_entry(&trial, order[i])) == TREE_NO_MEMORY;
	tap_ok(refusals > 0 && heap_tree_stats(&trial.tree, true).fault == NULL,
		   "the tree stays sound while every allocation fails");
	heap_host_fail(0);
	for (size_t i = 0; i < trial.count; i++)
	{
		tree_insert(&trial.tree, trial_entry(&trial, i));
		trial.present[i] = true;
	}
	trial.live = trial.count;
	trial_check(&trial);
	free(order);
	tap_no_fault(trial_end(&trial), "repeating the inserts with memory mends it");
}

/* ARM servers often have 64 kB pages. A shard's last block then wastes more, and nothing else. */
static void
test_large_pages(const char *keys)
{
	size_t granule = 65536;
	Trial trial;

	heap_host_set_granule(granule);
	trial_begin(&trial, key_set_named(keys), 150000, 2, default_options);
	trial_load(&trial, 0, trial.count / 2, 1);
	for (size_t i = trial.count / 2; i < trial.count; i++)
		trial_insert(&trial, i);

	TrialShape grown = trial_check(&trial);
	size_t allowed = 27 * trial.live + (grown.shards + 1) * granule;

	tap_ok(trial.owner.bytes <= allowed, "%s, 64 kB pages: %.1f bytes an entry", keys,
		   grown.bytes_per_entry);
	trial_mix(&trial, 20000, 50);
	for (size_t i = 0; i < trial.count; i++)
		trial_delete(&trial, i);
	trial_check(&trial);
	tap_ok(trial.owner.bytes == granule, "%s, 64 kB pages: an emptied tree keeps one", keys);
	tap_no_fault(trial_end(&trial), "%s, 64 kB pages: right entries", keys);
	heap_host_set_granule(4096);
}

int
main(void)
{
	random_start(0);
	test_queue();
	test_random_churn("uniform");
	test_random_churn("clustered");
	test_random_churn("duplicates");
	test_emptying(false);
	test_emptying(true);
	test_failing_allocations("lognormal", 3);
	test_failing_allocations("duplicates", 7);
	test_no_memory_at_all();
	test_large_pages("bursty");
	test_large_pages("duplicates");
	return tap_done();
}
