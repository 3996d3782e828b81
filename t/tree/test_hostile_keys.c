/* Keys and insert orders that have broken other learned indexes. */
#include "random.h"
#include "tap.h"
#include "tree/directory.h"
#include "trial.h"

#include <stdlib.h>

#define MAX_HEIGHT 8
#define BUILT_BYTES 32
#define GROWN_BYTES 48
/* The header, the directory and the rounding to pages, which a small tree cannot spread. */
#define FIXED_BYTES 16384.0

typedef enum Order
{
	LOADED,
	SHUFFLED,
	ASCENDING,
	DESCENDING,
	INWARD,
	OUTWARD,
	ORDERS
} Order;

static const char *const order_names[] = {"loaded",     "shuffled",       "ascending",
										  "descending", "from both ends", "from the middle"};

static uint64_t
neighbours_and_extremes(size_t row)
{
	return row < 2 ? 0 - (uint64_t) row : KEY_ZERO + (UINT64_C(1) << 62) + row;
}

static uint64_t
powers_of_two(size_t row)
{
	return (UINT64_C(1) << row / 51) + row % 51;
}

static uint64_t
repeated_seconds(size_t row)
{
	return KEY_ZERO + (800000000 + row / 40 + random_below(3)) * 1000000;
}

static uint64_t
one_value(size_t row)
{
	(void) row;
	return KEY_ZERO + 7;
}

static uint64_t
near_then_far(size_t row)
{
	return row < 10000 ? random_below(1000000) : KEY_ZERO + (uint64_t) (random_lognormal() * 1e12);
}

static uint64_t
minutes(size_t row)
{
	return KEY_ZERO + (800000000 + row * 60 + row * row % 47) * 1000000;
}

static uint64_t
minutes_and_infinities(size_t row)
{
	return row % 50 == 0 ? 0 - (uint64_t) (row / 50 % 2) : minutes(row);
}

static uint64_t
mixed_versions(size_t row)
{
	return key_set_named("uuid7")->key(row) ^ (row % 10 == 0 ? random_below(16) << 12 : 0);
}

static void
fill(Trial *trial, Order order)
{
	size_t count = trial->count;

	if (order == LOADED)
		trial_load(trial, 0, count, 1);
	else if (order == SHUFFLED)
		trial_insert_shuffled(trial, 0, count);
	for (size_t i = 0; i < count && order > SHUFFLED; i++)
	{
		size_t step = order == DESCENDING || order == OUTWARD ? count - 1 - i : i;

		if (order == ASCENDING || order == DESCENDING)
			trial_insert(trial, step);
		else
			trial_insert(trial, step % 2 == 0 ? step / 2 : count - 1 - step / 2);
	}
}

static void
finish(Trial *trial, const char *name, const char *how, double bytes)
{
	TrialShape shape = trial_check(trial);
	double allowed = bytes + FIXED_BYTES / (double) trial->live;

	for (size_t i = 0; i < trial->count; i += 1 + trial->count / 5000)
		trial_look_up(trial, i);
	tap_no_fault(trial_end(trial), "%s, %s: right entries", name, how);
	tap_ok(shape.height <= MAX_HEIGHT && shape.bytes_per_entry <= allowed,
		   "%s, %s: height %u, %.1f bytes an entry", name, how, shape.height,
		   shape.bytes_per_entry);
}

static void
test_order(const KeySet *keys, size_t count, Order order, double bytes)
{
	Trial trial;

	trial_begin(&trial, keys, count, 2, default_options);
	fill(&trial, order);
	finish(&trial, keys->name, order_names[order], bytes);
}

static void
test_orders(const KeySet *keys, size_t count, Order last)
{
	for (int order = LOADED; order <= (int) last; order++)
		test_order(keys, count, (Order) order, order == LOADED ? BUILT_BYTES : GROWN_BYTES);
}

static void
test_distant_inserts(void)
{
	Trial trial;

	trial_begin(&trial, &(KeySet){"", near_then_far, false}, 110000, 2, default_options);
	trial_load(&trial, 0, 10000, 1);
	trial_insert_shuffled(&trial, 10000, trial.count);
	finish(&trial, "ten times as many distant keys", "inserted", GROWN_BYTES);
}

static void
test_long_mix(void)
{
	Trial trial;

	trial_begin(&trial, key_set_named("lognormal"), 80000, 2, default_options);
	trial_mix(&trial, 150000, 90);
	trial_mix(&trial, 100000, 10);
	trial_mix(&trial, 50000, 60);
	finish(&trial, "inserts, deletes and lookups", "mixed", GROWN_BYTES);
}

static double
average_depth_of_finite_keys(const KeySet *keys, Order order)
{
	size_t depths = 0;
	size_t finite = 0;
	Trial trial;

	trial_begin(&trial, keys, 60000, 2, default_options);
	fill(&trial, order);
	for (size_t i = 0; i < trial.count; i++)
	{
		const uint64_t *entry = trial_entry(&trial, i);
		uint64_t *slot = shard_root(directory_find(&trial.tree, entry), 2);

		if (entry[0] == 0 || entry[0] == UINT64_MAX)
			continue;
		finite++;
		for (depths++; slot_kind(slot, 2) == SLOT_NODE; depths++)
			slot = node_descend(&trial.tree, slot, entry, 2);
	}
	finish(&trial, keys->name, order_names[order], GROWN_BYTES);
	return (double) depths / (double) finite;
}

/* Only the few keys that share an edge slot with an infinity may sink. */
static void
test_infinities(Order order)
{
	double without = average_depth_of_finite_keys(&(KeySet){"timestamps", minutes, false}, order);
	double with = average_depth_of_finite_keys(
		&(KeySet){"timestamps and infinities", minutes_and_infinities, false}, order);

	tap_ok(with <= without + 0.005, "%s: ordinary keys lie %.3f deep with infinities, %.3f without",
		   order_names[order], with, without);
}

static void
test_flatness(const char *name)
{
	Trial trial;

	trial_begin(&trial, key_set_named(name), 60000, 2, default_options);
	fill(&trial, LOADED);

	TrialShape shape = trial_check(&trial);

	tap_ok(trial_end(&trial) == NULL && shape.average_height < 2.01,
		   "%s keys lie %.2f deep after a load", name, shape.average_height);
}

/* The version would crowd each millisecond's keys into a sixteenth of its span. */
static void
test_constant_field(void)
{
	size_t *order = random_order(60000);
	Trial trial;

	trial_begin(&trial, &(KeySet){"", mixed_versions, false}, 60000, 2, default_options);
	for (size_t i = 0; i < trial.count; i++)
	{
		if ((trial_entry(&trial, order[i])[0] & 0xF000) == 0x7000)
			trial_insert(&trial, order[i]);
	}
	free(order);

	const uint64_t *root = shard_root(directory_shard(&trial.tree, 0), 2);
	TreeStats stats = heap_tree_stats(&trial.tree, false);
	uint64_t outside = stats.levels[1].overflow_entries;

	tap_ok(((const Node *) root)->model.kernel == KERNEL_CUT && outside < trial.live / 2,
		   "a field that never varies is cut out: %zu of %zu entries lie outside their slot",
		   (size_t) outside, trial.live);
	trial_insert_shuffled(&trial, 0, trial.count);
	finish(&trial, "UUIDs of other versions", "inserted", GROWN_BYTES);
}

/* Rows come a little out of order, as from several writers. */
static void
test_appends(const char *name)
{
	Trial trial;

	trial_begin(&trial, key_set_named(name), 200000, 2, default_options);
	for (size_t i = 0; i < trial.count / 2; i++)
		trial_insert(&trial, i ^ 3);

	TreeStats before = heap_tree_stats(&trial.tree, false);

	for (size_t i = trial.count / 2; i < trial.count; i++)
		trial_insert(&trial, i ^ 3);

	TreeStats after = heap_tree_stats(&trial.tree, false);
	uint64_t adjustments = after.adjustments - before.adjustments;

	tap_ok(adjustments <= 3 * (after.shards - before.shards),
		   "%s appends take %zu adjustments for %zu shards", name, (size_t) adjustments,
		   (size_t) (after.shards - before.shards));
	finish(&trial, name, "appended", GROWN_BYTES);
}

int
main(void)
{
	KeySet same = {"one value", one_value, false};

	random_start(0);
	test_orders(&(KeySet){"neighbours and extremes", neighbours_and_extremes, false}, 100002,
				ASCENDING);
	test_orders(&(KeySet){"powers of two", powers_of_two, false}, (size_t) 64 * 51, OUTWARD);
	test_orders(&(KeySet){"repeated seconds", repeated_seconds, false}, 60000, ASCENDING);
	test_order(&same, 1000000, LOADED, 16);
	test_orders(&same, 60000, DESCENDING);
	test_orders(key_set_named("serial"), 100000, OUTWARD);
	test_orders(key_set_named("odd floats"), 60000, DESCENDING);
	test_order(key_set_named("serial"), 100000, LOADED, 18);
	test_order(key_set_named("duplicates"), 100000, LOADED, 16);
	for (size_t i = 0; i < key_set_count; i++)
		test_orders(&key_sets[i], 40000, ASCENDING);
	test_flatness("clustered");
	test_flatness("bursty");
	test_flatness("fractal");
	test_constant_field();
	test_appends("serial");
	test_distant_inserts();
	test_long_mix();
	test_infinities(LOADED);
	test_infinities(SHUFFLED);
	test_infinities(ASCENDING);
	return tap_done();
}
