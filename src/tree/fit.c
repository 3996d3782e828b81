/* Trying lines and kernels on a sample of keys, and counting the conflicts of each. */
#include "tree/fit.h"

#include "tree/model.h"
#include "tree/slot.h"

#include <math.h>
#include <string.h>

/* Up to this many conflicts an entry are mostly noise, which no kernel can remove. */
#define GOOD_CONFLICT_SHARE 0.5
/* A kernel slows every lookup a little, so it has to win clearly. */
#define KERNEL_MARGIN 0.8
/* A line whose conflict degree reaches this share of the keys is not worth measuring. */
#define HOPELESS_DIVISOR 64

size_t
sample_bytes(size_t keys, size_t slots)
{
	return keys * 3 * sizeof(uint64_t) + (keys + 1) * sizeof(Piece) + slots * sizeof(SlotLoad);
}

void
sample_init(Sample *sample, void *memory, size_t keys)
{
	sample->keys = memory;
	sample->mapped = sample->keys + keys;
	sample->sizes = (uint32_t *) (sample->mapped + keys);
	sample->pieces = (Piece *) (sample->mapped + 2 * keys);
	sample->loads = (SlotLoad *) (sample->pieces + keys + 1);
}

void
sample_gather(Sample *sample, const uint64_t *first_key, size_t count, size_t stride)
{
	uint64_t previous = first_key[0];
	size_t last = 0;
	uint32_t size = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t key = first_key[i * stride];

		TREE_ASSERT(key >= previous);
		last += key != previous;
		size = key != previous ? 1 : size + 1;
		sample->keys[last] = previous = key;
		sample->sizes[last] = size;
	}
	sample->count = last + 1;
	sample->entries = count;
}

static const uint64_t *
mapped_keys(const Sample *sample, const Model *model)
{
	return model_has_kernel(model) ? sample->mapped : sample->keys;
}

/* Count the keys and entries of each slot. Keys are sorted, so the last store has the totals. */
static void
count_loads(const Sample *sample, const Model *fitted)
{
	const Model model = *fitted;
	const uint64_t *mapped = mapped_keys(sample, &model);
	const uint32_t *sizes = sample->sizes;
	SlotLoad *loads = sample->loads;
	uint64_t running = 0; /* entries in the upper half, keys in the lower */
	uint32_t previous = 0;

	memset(loads, 0, model.slots * sizeof(SlotLoad));
	for (size_t i = 0, count = sample->count; i < count; i++)
	{
		uint32_t slot = model_line(&model, mapped[i]);

		TREE_ASSERT(slot >= previous && slot < model.slots);
		running = (running & -(uint64_t) (slot == previous)) + ((uint64_t) sizes[i] << 32 | 1);
		loads[slot] = (SlotLoad){.keys = (uint32_t) running, .entries = (uint32_t) (running >> 32)};
		previous = slot;
	}
}

/* Masks stand in for branches, which random keys would make unpredictable. */
void
fit_measure(const Sample *sample, Fit *fit)
{
	Fit measured = {.model = fit->model};

	count_loads(sample, &fit->model);
	for (uint32_t slot = 0; slot < measured.model.slots; slot++)
	{
		size_t entries = sample->loads[slot].entries;
		size_t keys = sample->loads[slot].keys;
		size_t overfull = -(size_t) (entries > SLOT_CELLS);
		size_t mixed = overfull & -(size_t) (keys > 1);
		size_t child = mixed & -(size_t) (entries > LEAF_MAX_ENTRIES);

		measured.most_keys = keys > measured.most_keys ? keys : measured.most_keys;
		measured.posted_entries += entries & overfull & ~mixed;
		measured.conflicts += (entries & mixed) * (size_t) (62 - __builtin_clzll(entries | 2));
		measured.overflow_entries += (entries - INLINE_BESIDE_LINK) & mixed & ~child;
		measured.child_entries += entries & child;
	}
	*fit = measured;
}

void
fit_resize(const Sample *sample, Fit *fit, uint32_t slots)
{
	const uint64_t *mapped = mapped_keys(sample, &fit->model);

	fmcd_set_line(&fit->model, mapped, sample->count, slots,
				  fmcd(mapped, sample->count, slots, SIZE_MAX));
	fit_measure(sample, fit);
}

static void
fit_line_of_degree(const Sample *sample, Fit *fit, uint32_t slots, size_t degree)
{
	fit->model = (Model){0};
	fmcd_set_line(&fit->model, sample->keys, sample->count, slots, degree);
	fit_measure(sample, fit);
}

bool
fit_within_degree(const Sample *sample, Fit *fit, uint32_t slots, size_t degree)
{
	if ((sample->count - 1) / 3 <= degree)
		return false;

	size_t reached = fmcd(sample->keys, sample->count, slots, degree + 1);

	if (reached > degree)
		return false;
	fit_line_of_degree(sample, fit, slots, reached);
	return true;
}

bool
fit_apart(const Sample *sample, Fit *fit, uint32_t slots)
{
	for (size_t degree = 0; 2 * degree + 1 < sample->count; degree++)
	{
		fit_line_of_degree(sample, fit, slots, degree);
		if (fit->child_entries == 0)
			return true;
	}
	return false;
}

/* False if the kernel does not apply, or merges too many keys to make progress. */
static bool
fit_under_kernel(Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel, bool floats)
{
	Model *model = &fit->model;

	*model = (Model){.kernel = (uint8_t) kernel};
	if (kernel == KERNEL_SPLINE)
	{
		sample->piece_count =
			spline_fit(sample->keys, sample->sizes, sample->count, sample->pieces, sample->mapped);
		model->spline = spline_shape(sample->piece_count);
	}
	else
	{
		model->on_float =
			floats && !kernel_floats_are_linear(sample->keys[0], sample->keys[sample->count - 1]);
		if (!model_has_kernel(model) || !kernel_fit(model, sample->keys, sample->count))
			return false;
		for (size_t i = 0; i < sample->count; i++)
			sample->mapped[i] = kernel_apply(model, sample->keys[i]);
	}
	fit_resize(sample, fit, slots);
	return fit->most_keys <= sample->count / 2;
}

/* A plain line merges no keys, so each child gets fewer keys than its parent. */
static void
fit_line(const Sample *sample, Fit *fit, uint32_t slots)
{
	fit->model = (Model){0};
	fit_resize(sample, fit, slots);
}

static bool
is_good(const Sample *sample, const Fit *fit)
{
	return (double) fit->conflicts <= GOOD_CONFLICT_SHARE * (double) sample->entries;
}

/* A plain line if it does well enough; else a line over the bits that vary; else a spline. */
static void
fit_line_or_spline(Sample *sample, Fit *fit, uint32_t slots)
{
	size_t hopeless = LEAF_MAX_ENTRIES + sample->count / HOPELESS_DIVISOR;
	size_t degree = fmcd(sample->keys, sample->count, slots, hopeless);
	double to_beat = INFINITY;

	if (degree < hopeless)
	{
		fit_line_of_degree(sample, fit, slots, degree);
		if (is_good(sample, fit))
			return;
		to_beat = KERNEL_MARGIN * (double) fit->conflicts;
	}
	if (fit_under_kernel(sample, fit, slots, KERNEL_CUT, false) && is_good(sample, fit) &&
		(double) fit->conflicts < to_beat)
		return;
	if (!fit_under_kernel(sample, fit, slots, KERNEL_SPLINE, false) ||
		(double) fit->conflicts >= to_beat)
		fit_line(sample, fit, slots);
}

void
fit_best_kernel(Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel, bool floats)
{
	if (kernel == KERNEL_AUTO)
		fit_line_or_spline(sample, fit, slots);
	else if (!fit_under_kernel(sample, fit, slots, kernel, floats))
		fit_line(sample, fit, slots);
}
