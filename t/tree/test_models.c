/* FMCD finds the smallest conflict degree, and every model is monotonic as computed. */
#include "keys.h"
#include "random.h"
#include "tap.h"
#include "tree/model.h"

#include <stdlib.h>

#define MAX_KEYS 300
#define PROBES 200

static int
compare_keys(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *) a;
	uint64_t right = *(const uint64_t *) b;

	return (left > right) - (left < right);
}

/* At least two sorted and distinct keys. */
static size_t
draw_keys(uint64_t *keys)
{
	for (;;)
	{
		const KeySet *set = &key_sets[random_below(key_set_count)];
		size_t drawn = 2 + random_below(MAX_KEYS - 1);
		size_t count = 1;

		for (size_t i = 0; i < drawn; i++)
			keys[i] = set->key(i);
		qsort(keys, drawn, sizeof(uint64_t), compare_keys);
		for (size_t i = 1; i < drawn; i++)
		{
			if (keys[i] != keys[count - 1])
				keys[count++] = keys[i];
		}
		if (count >= 2)
			return count;
	}
}

static bool
meets_condition_9(const uint64_t *keys, size_t count, uint32_t slots, size_t degree)
{
	uint64_t span = keys[count - 1 - degree] - keys[degree];

	for (size_t i = 0; i + degree < count; i++)
	{
		if ((DoubleWord) (keys[i + degree] - keys[i]) * (slots - 2) < span)
			return false;
	}
	return true;
}

static size_t
fullest_slot(const Model *model, const uint64_t *keys, size_t count)
{
	size_t fullest = 0;

	for (size_t first = 0, i = 0; i < count; i++)
	{
		if (model_slot(model, keys[i]) != model_slot(model, keys[first]))
			first = i;
		if (i - first + 1 > fullest)
			fullest = i - first + 1;
	}
	return fullest;
}

/*
 * The last slot has the T keys beyond the line and the key at its end. The slope is rounded
 * up in its 62nd bit, so over a span above 2^62 that key's nearest neighbours can join it.
 */
static bool
is_overfull(const Model *model, const uint64_t *keys, size_t count, size_t degree)
{
	size_t before_end = count - 1 - degree;
	uint64_t end = keys[before_end];
	uint64_t rounding = (end - keys[degree]) >> 62;

	while (end - keys[before_end - 1] <= rounding &&
		   model_slot(model, keys[before_end - 1]) == model->slots - 1)
		before_end--;
	return fullest_slot(model, keys, before_end) > degree ||
		   model_slot(model, keys[before_end - 1]) == model->slots - 1;
}

static void
test_fmcd(void)
{
	size_t not_smallest = 0;
	size_t overfull = 0;
	size_t no_progress = 0;
	size_t solved = 0;

	for (int round = 0; round < 4000; round++)
	{
		uint64_t keys[MAX_KEYS];
		size_t count = draw_keys(keys);
		uint32_t slots = 3 + (uint32_t) random_below(3 * count);
		size_t third = (count - 1) / 3;
		size_t smallest = third > 0;
		size_t degree = fmcd(keys, count, slots, SIZE_MAX);
		Model model = {0};

		while (smallest < third && !meets_condition_9(keys, count, slots, smallest))
			smallest++;
		not_smallest += degree != smallest;
		model_set_line(&model, keys, count, slots, degree);
		no_progress += fullest_slot(&model, keys, count) == count;
		if (smallest < third)
		{
			solved++;
			overfull += is_overfull(&model, keys, count, degree);
		}
	}
	tap_ok(not_smallest == 0 && solved > 1000,
		   "FMCD returns the smallest T that meets condition 9");
	tap_ok(overfull == 0, "its model puts no more than T keys in a slot before the line's end");
	tap_ok(no_progress == 0, "its model never puts all keys in one slot");
}

/* Probes lie at, beside and far from the fitted keys. */
static bool
is_monotonic(const Model *model, const uint64_t *keys, size_t count)
{
	uint64_t probes[PROBES] = {0, UINT64_MAX, KEY_ZERO, model->origin};

	for (size_t i = 4; i < PROBES; i += 2)
	{
		uint64_t distance = random_bits();

		distance >>= random_below(64);
		probes[i] = keys[random_below(count)] + (i % 4 == 0 ? distance : 0 - distance);
		probes[i + 1] = probes[i] + 1;
	}
	qsort(probes, PROBES, sizeof(uint64_t), compare_keys);
	for (size_t i = 1; i < PROBES; i++)
	{
		if (model_slot(model, probes[i]) < model_slot(model, probes[i - 1]) ||
			model_slot(model, probes[i]) >= model->slots ||
			(model_has_kernel(model) &&
			 kernel_apply(model, probes[i]) < kernel_apply(model, probes[i - 1])))
			return false;
	}
	return true;
}

static void
test_monotonic(TreeKernel kernel, bool floats)
{
	size_t fitted = 0;
	size_t broken = 0;

	for (int round = 0; round < 500; round++)
	{
		uint64_t keys[MAX_KEYS];
		uint64_t mapped[MAX_KEYS];
		size_t count = draw_keys(keys);
		uint32_t slots = 3 + (uint32_t) random_below(50000);
		Model model = {.kernel = (uint8_t) kernel, .on_float = floats};

		if (model_has_kernel(&model) && !kernel_fit(&model, keys, count, true))
			continue;
		for (size_t i = 0; i < count; i++)
			mapped[i] = model_has_kernel(&model) ? kernel_apply(&model, keys[i]) : keys[i];
		model_set_line(&model, mapped, count, slots, fmcd(mapped, count, slots, SIZE_MAX));
		if (round % 3 != 0)
			model_extend(&model, slots, round % 3 == 1);
		fitted++;
		broken += !is_monotonic(&model, keys, count);
	}
	tap_ok(broken == 0 && fitted > 100, "the %s kernel is monotonic on %s",
		   tree_kernel_name(kernel), floats ? "floats" : "integers");
}

int
main(void)
{
	random_start(0);
	test_fmcd();
	for (int kernel = 0; kernel < KERNEL_COUNT; kernel++)
	{
		test_monotonic((TreeKernel) kernel, false);
		test_monotonic((TreeKernel) kernel, true);
	}
	return tap_done();
}
