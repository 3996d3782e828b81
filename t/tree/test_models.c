/* FMCD finds the smallest conflict degree, and every model is monotonic as computed. */
#include "keys.h"
#include "random.h"
#include "tap.h"
#include "tree/model.h"
#include "tree/spline.h"

#include <math.h>
#include <stdlib.h>

#define MAX_KEYS 300
#define PROBES 200
/* A spline spreads this many keys in a row over a slot at least, so they need no child. */
#define CROWD 32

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
		keys_sort(keys, drawn, 1);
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
		if (kernel_slot(model, keys[i]) != kernel_slot(model, keys[first]))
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
		   kernel_slot(model, keys[before_end - 1]) == model->slots - 1)
		before_end--;
	return fullest_slot(model, keys, before_end) > degree ||
		   kernel_slot(model, keys[before_end - 1]) == model->slots - 1;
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
		fmcd_set_line(&model, keys, count, slots, degree);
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
static void
draw_probes(uint64_t *probes, const uint64_t *keys, size_t count, uint64_t origin)
{
	probes[0] = 0;
	probes[1] = UINT64_MAX;
	probes[2] = KEY_ZERO;
	probes[3] = origin;
	for (size_t i = 4; i < PROBES; i += 2)
	{
		uint64_t distance = random_bits();

		distance >>= random_below(64);
		probes[i] = keys[random_below(count)] + (i % 4 == 0 ? distance : 0 - distance);
		probes[i + 1] = probes[i] + 1;
	}
	keys_sort(probes, PROBES, 1);
}

static bool
is_monotonic(const Model *model, const uint64_t *keys, size_t count)
{
	uint64_t probes[PROBES];

	draw_probes(probes, keys, count, model->origin);
	for (size_t i = 1; i < PROBES; i++)
	{
		if (kernel_slot(model, probes[i]) < kernel_slot(model, probes[i - 1]) ||
			kernel_slot(model, probes[i]) >= model->slots ||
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

	for (int round = 0; round < 1000; round++)
	{
		uint64_t keys[MAX_KEYS];
		uint64_t mapped[MAX_KEYS];
		size_t count = draw_keys(keys);
		uint32_t slots = 3 + (uint32_t) random_below(50000);
		Model model = {.kernel = (uint8_t) kernel, .on_float = floats};

		if (model_has_kernel(&model) && !kernel_fit(&model, keys, count))
			continue;
		for (size_t i = 0; i < count; i++)
			mapped[i] = model_has_kernel(&model) ? kernel_apply(&model, keys[i]) : keys[i];
		fmcd_set_line(&model, mapped, count, slots, fmcd(mapped, count, slots, SIZE_MAX));
		if (round % 3 != 0)
			fmcd_extend_line(&model, slots, round % 3 == 1);
		fitted++;
		broken += !is_monotonic(&model, keys, count);
	}
	tap_ok(broken == 0 && fitted > 100, "the %s kernel is monotonic on %s",
		   kernel == KERNEL_CUT ? "cut" : tree_kernel_name(kernel), floats ? "floats" : "integers");
}

/* Whether the table gives what the fit did, near each key's rank, uncrowded, and never falls. */
static bool
spline_is_sound(const uint64_t *keys, size_t count, size_t *most_pieces)
{
	uint32_t *sizes = calloc(count, sizeof(uint32_t));
	uint64_t *mapped = malloc(count * sizeof(uint64_t));
	Piece *pieces = malloc((count + 1) * sizeof(Piece));
	uint64_t probes[PROBES];
	bool sound = true;

	for (size_t i = 0; i < count; i++)
		sizes[i] = 1;

	size_t made = spline_fit(keys, sizes, count, pieces, mapped);
	SplineShape shape = spline_shape(made);
	char *table = malloc(shape.bytes);
	const char *end = table + shape.bytes;

	spline_write(pieces, made, table);
	for (size_t i = 0; i < count; i++)
		sound &= spline_apply(&shape, end, keys[i]) == mapped[i] &&
				 (i < CROWD || mapped[i] - mapped[i - CROWD] >= 4 << SPLINE_FRACTION_BITS) &&
				 fabs((double) (mapped[i] >> SPLINE_FRACTION_BITS) - (double) i) <=
					 12 + 1.5 * sqrt((double) i) &&
				 (keys[i] == UINT64_MAX || spline_apply(&shape, end, keys[i] + 1) >= mapped[i]);
	draw_probes(probes, keys, count, keys[0]);
	for (size_t i = 1; i < PROBES; i++)
		sound &= spline_apply(&shape, end, probes[i]) >= spline_apply(&shape, end, probes[i - 1]);
	*most_pieces = made > *most_pieces ? made : *most_pieces;
	free(sizes);
	free(mapped);
	free(pieces);
	free(table);
	return sound;
}

static void
test_splines(void)
{
	static uint64_t keys[UINT16_MAX];
	size_t broken = 0;
	size_t most_pieces = 0;

	for (int round = 0; round < 1000; round++)
		broken += !spline_is_sound(keys, draw_keys(keys), &most_pieces);
	/* Tight bunches far apart need the most pieces, and so the deepest tables. */
	for (size_t count = 2; count <= UINT16_MAX; count += 1 + count / 3)
	{
		for (size_t i = 0; i < count; i++)
			keys[i] = (i / 20 << 40) + i;
		broken += !spline_is_sound(keys, count, &most_pieces);
	}
	/* A crowd late in a long piece lies within its leeway, and must end it all the same. */
	for (size_t crowd = 20000; crowd < 20016; crowd++)
	{
		for (size_t i = 1; i < 30000; i++)
			keys[i] = keys[i - 1] + (i > crowd && i <= crowd + 40 ? 1 : 1000000);
		broken += !spline_is_sound(keys, 30000, &most_pieces);
	}
	tap_ok(broken == 0 && most_pieces > 4096,
		   "splines of up to %zu pieces are monotonic and near the ranks", most_pieces);
}

int
main(void)
{
	random_start(0);
	test_fmcd();
	test_splines();
	for (int kernel = 0; kernel < KERNEL_SPLINE; kernel++)
	{
		test_monotonic((TreeKernel) kernel, false);
		test_monotonic((TreeKernel) kernel, true);
	}
	test_monotonic(KERNEL_CUT, false);
	return tap_done();
}
