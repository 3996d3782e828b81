/*
 * Readers beside writers, while shards split and merge. Every STRIDEth key is there
 * throughout, so a reader knows what it must find. Each writer owns some of the others.
 * Readers also follow writers that append, through the edge buffers.
 */
#include "heap_host.h"
#include "random.h"
#include "tap.h"

#include <pthread.h>
#include <stdlib.h>

#define KEYS ((uint64_t) 200000)
#define STRIDE 50
#define WRITERS 3
#define READERS 2
#define ROUNDS 2
#define BATCH 40
#define LOOKUPS 4

typedef struct Worker
{
	pthread_t thread;
	Tree tree;
	uint64_t number;
	size_t operations;
	size_t faults;
	uint64_t most_shards;
} Worker;

static pthread_barrier_t phase;
static bool writers_done;
static uint64_t next_append;
static uint64_t last_appended;

static void
make_entry(uint64_t *entry, uint64_t index)
{
	/* The shards of the first half have splines, and the others lines. */
	entry[0] = index < KEYS / 2 ? (index / 500 << 30) + index : (KEYS << 30) + index;
	entry[1] = index << ENTRY_SPARE_BITS;
}

static void
change_own_keys(Worker *worker, bool insert, bool shuffled)
{
	size_t *order = random_order(KEYS);

	for (uint64_t i = 0; i < KEYS; i++)
	{
		uint64_t index = shuffled ? order[i] : i;
		uint64_t entry[2];

		if (index % STRIDE == 0 || index % WRITERS != worker->number)
			continue;
		make_entry(entry, index);
		worker->faults += (insert ? tree_insert(&worker->tree, entry)
								  : tree_delete(&worker->tree, entry, NULL, NULL)) != TREE_CHANGED;
	}
	free(order);
}

static void *
run_writer(void *argument)
{
	Worker *worker = argument;

	random_start(1 + worker->number);
	for (int round = 0; round < ROUNDS; round++)
	{
		change_own_keys(worker, true, round % 2 == 0);
		pthread_barrier_wait(&phase);

		TreeStats stats = heap_tree_stats(&worker->tree, true);

		worker->faults += stats.fault != NULL;
		if (stats.shards > worker->most_shards)
			worker->most_shards = stats.shards;
		change_own_keys(worker, false, round % 2 == 1);
	}
	heap_host_free_scratch();
	return NULL;
}

/* From a lasting key, a batch must be whole entries, in order, and skip no lasting key. */
static bool
batch_is_right(Tree *tree, uint64_t start, bool backward)
{
	uint64_t out[BATCH * 2];
	uint64_t previous = start;
	EntryRange range;

	entry_range_all(&range, 2);
	make_entry(backward ? range.high : range.low, start);
	tree_prefetch(tree, backward ? range.high : range.low);

	size_t count = tree_read(tree, &range, backward, out, BATCH);

	for (size_t i = 0; i < count; i++)
	{
		uint64_t index = out[2 * i + 1] >> ENTRY_SPARE_BITS;
		uint64_t low = backward ? index : previous;
		uint64_t high = backward ? previous : index;
		uint64_t entry[2];

		make_entry(entry, index);
		if (out[2 * i] != entry[0] ||
			(i == 0 ? index != start : low >= high || low / STRIDE != (high - 1) / STRIDE))
			return false;
		previous = index;
	}
	return count == BATCH || (count > 0 && (backward ? previous == 0 : previous >= KEYS - STRIDE));
}

/* A lasting key has its row. Any other has that or none. */
static bool
lookups_are_right(Tree *tree, uint64_t start)
{
	uint64_t entries[LOOKUPS][2];
	bool right = true;

	for (uint64_t i = 0; i < LOOKUPS; i++)
		make_entry(entries[i], start + i);
	tree_prefetch_many(tree, entries[0], LOOKUPS, 2);
	for (uint64_t i = 0; i < LOOKUPS; i++)
	{
		EntryRange range = {{entries[i][0], 0}, {entries[i][0], UINT64_MAX}};
		uint64_t out[2 * 2];
		size_t count = tree_read(tree, &range, false, out, 2);

		right &= count == 0 ? i > 0 : count == 1 && entry_equal(out, entries[i], 2);
	}
	return right;
}

static void *
run_reader(void *argument)
{
	Worker *worker = argument;

	random_start(1 + worker->number);
	worker->tree.portable = worker->number % 2 == 0;
	do
	{
		uint64_t start = random_below(KEYS / STRIDE) * STRIDE;

		worker->faults += !lookups_are_right(&worker->tree, start);
		worker->faults += !batch_is_right(&worker->tree, start, worker->operations++ % 2 == 0);
	} while (!__atomic_load_n(&writers_done, __ATOMIC_RELAXED));
	return NULL;
}

/* Writers take turns at the keys, so their appends come a little out of order. */
static void *
run_appender(void *argument)
{
	Worker *worker = argument;
	uint64_t index;

	while ((index = __atomic_fetch_add(&next_append, 1, __ATOMIC_RELAXED)) < KEYS)
	{
		uint64_t entry[2];

		make_entry(entry, index);
		worker->faults += tree_insert(&worker->tree, entry) != TREE_CHANGED;
		__atomic_store_n(&last_appended, index, __ATOMIC_RELEASE);
	}
	heap_host_free_scratch();
	return NULL;
}

/* A key that has just been appended must be found, both alone and at the start of a range. */
static void *
run_follower(void *argument)
{
	Worker *worker = argument;

	worker->tree.portable = worker->number % 2 == 0;
	do
	{
		uint64_t index = __atomic_load_n(&last_appended, __ATOMIC_ACQUIRE);
		uint64_t out[BATCH * 2];
		EntryRange range;

		worker->faults += !lookups_are_right(&worker->tree, index);
		entry_range_all(&range, 2);
		make_entry(range.high, index);
		worker->faults += tree_read(&worker->tree, &range, true, out, BATCH) == 0 ||
						  !entry_equal(out, range.high, 2);
	} while (!__atomic_load_n(&writers_done, __ATOMIC_RELAXED));
	return NULL;
}

static void
run_workers(Worker *workers, const Tree *tree, void *(*writer)(void *), void *(*reader)(void *) )
{
	writers_done = false;
	for (int i = 0; i < WRITERS + READERS; i++)
	{
		workers[i] = (Worker){.tree = *tree, .number = (uint64_t) i};
		pthread_create(&workers[i].thread, NULL, i < WRITERS ? writer : reader, &workers[i]);
	}
	for (int i = 0; i < WRITERS + READERS; i++)
	{
		__atomic_store_n(&writers_done, i >= WRITERS, __ATOMIC_RELAXED);
		pthread_join(workers[i].thread, NULL);
		tap_ok(workers[i].faults == 0, "%s %d met no fault", i < WRITERS ? "writer" : "reader", i);
	}
}

static void
test_appends(void)
{
	HeapOwner owner = {0};
	Tree tree = heap_tree_create(&owner, 2, default_options, true);
	Worker workers[WRITERS + READERS];
	uint64_t entry[2];

	make_entry(entry, next_append++);
	tree_insert(&tree, entry);
	run_workers(workers, &tree, run_appender, run_follower);

	TreeStats stats = heap_tree_stats(&tree, true);

	tap_no_fault(stats.fault, "the tree is sound after appends");
	tap_ok(tree_stats_total(&stats).entries == KEYS, "and has every key");
	tree_destroy(&tree);
}

static void
test_splits_and_merges(void)
{
	HeapOwner owner = {0};
	Tree tree = heap_tree_create(&owner, 2, default_options, true);
	Worker workers[WRITERS + READERS];
	uint64_t entry[2];

	for (uint64_t index = 0; index < KEYS; index += STRIDE)
	{
		make_entry(entry, index);
		tree_insert(&tree, entry);
	}
	pthread_barrier_init(&phase, NULL, WRITERS);
	run_workers(workers, &tree, run_writer, run_reader);

	TreeStats stats = heap_tree_stats(&tree, true);

	tap_no_fault(stats.fault, "the tree is sound");
	tap_ok(tree_stats_total(&stats).entries == KEYS / STRIDE, "only the lasting keys remain");
	tap_ok(workers[0].most_shards >= 4 && stats.shards < workers[0].most_shards,
		   "shards split and merged");
	tree_destroy(&tree);
	heap_host_free_scratch();
	tap_ok(owner.bytes == 0, "all memory is given back");
}

int
main(void)
{
	test_appends();
	test_splits_and_merges();
	return tap_done();
}
