#include "tree/fit.h"

#include "tree/slot.h"

#include <string.h>

/* Kernels compete on evenly spaced keys, which show the curve as well as all keys do. */
#define CONTEST_STRIDE 8
#define CONTEST_MIN_KEYS 48
#define CONTEST_MAX_KEYS 512
/* Below this many conflicts a key, what remains is noise that no kernel can remove. */
#define GOOD_CONFLICT_SHARE 0.15
/* A kernel slows every lookup a little, so it has to win clearly. */
#define KERNEL_MARGIN 0.85

size_t
sample_bytes(size_t keys, size_t slots)
{
	return keys * 3 * sizeof(uint64_t) + slots * sizeof(SlotLoad);
}

void
sample_init(Sample *sample, void *memory, size_t keys)
{
	sample->keys = memory;
	sample->mapped = sample->keys + keys;
	sample->sizes = (uint32_t *) (sample->mapped + keys);
	sample->loads = (SlotLoad *) (sample->mapped + 2 * keys);
}

/* Take one word from each of `count` sorted entries, and fold the repeats. */
void
sample_gather(Sample *sample, const uint64_t *first_key, size_t count, size_t stride)
{
	uint64_t previous = first_key[0];
	size_t last = 0;
	uint32_t size = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t key = first_key[i * stride];

		last += key != previous;
		size = key != previous ? 1 : size + 1;
		sample->keys[last] = previous = key;
		sample->sizes[last] = size;
	}
	sample->count = last + 1;
}

static const uint64_t *
mapped_keys(const Sample *sample, const Model *model)
{
	return model_has_kernel(model) ? sample->mapped : sample->keys;
}

/* The keys are sorted, so the last store to a slot has its totals. */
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

/* Fit a line under the model's kernel, which must be the last one fitted to the sample. */
void
fit_resize(const Sample *sample, Fit *fit, uint32_t slots)
{
	const uint64_t *mapped = mapped_keys(sample, &fit->model);

	model_set_line(&fit->model, mapped, sample->count, slots,
				   fmcd(mapped, sample->count, slots, SIZE_MAX));
	fit_measure(sample, fit);
}

/* Fit a plain line if its conflict degree is at most `degree`. Fails fast otherwise. */
bool
fit_within_degree(const Sample *sample, Fit *fit, uint32_t slots, size_t degree)
{
	if ((sample->count - 1) / 3 <= degree)
		return false;

	size_t reached = fmcd(sample->keys, sample->count, slots, degree + 1);

	if (reached > degree)
		return false;
	*fit = (Fit){0};
	model_set_line(&fit->model, sample->keys, sample->count, slots, reached);
	fit_measure(sample, fit);
	return true;
}

/*
 * FMCD counts keys, not rows, and may leave a key of many rows in an edge slot with others.
 * For a few keys, try each T for a plain line that gives every such key a slot of its own.
 */
bool
fit_apart(const Sample *sample, Fit *fit, uint32_t slots)
{
	for (size_t degree = 0; 2 * degree + 1 < sample->count; degree++)
	{
		*fit = (Fit){0};
		model_set_line(&fit->model, sample->keys, sample->count, slots, degree);
		fit_measure(sample, fit);
		if (fit->child_entries == 0)
			return true;
	}
	return false;
}

/* False if the kernel merges too many keys to make progress. */
static bool
fit_under_kernel(const Sample *sample, Fit *fit, uint32_t slots)
{
	if (model_has_kernel(&fit->model))
	{
		for (size_t i = 0; i < sample->count; i++)
			sample->mapped[i] = kernel_apply(&fit->model, sample->keys[i]);
	}
	fit_resize(sample, fit, slots);
	return fit->most_keys <= sample->count / 2;
}

/* A model with the kernel that gives the fewest conflicts, and as yet no line. */
static Model
choose_kernel(const Sample *sample, uint32_t slots, bool floats)
{
	uint64_t keys[CONTEST_MAX_KEYS];
	uint32_t sizes[CONTEST_MAX_KEYS];
	Sample thin = {keys, sizes, 0, sample->mapped, sample->loads};
	size_t stride = sample->count / CONTEST_MIN_KEYS;
	Fit best = {0};

	if (stride > CONTEST_STRIDE)
		stride = CONTEST_STRIDE;
	if (stride * CONTEST_MAX_KEYS < sample->count)
		stride = sample->count / CONTEST_MAX_KEYS + 1;
	for (size_t i = stride / 2; i < sample->count; i += stride, thin.count++)
	{
		keys[thin.count] = sample->keys[i];
		sizes[thin.count] = sample->sizes[i] < SLOT_CELLS ? sample->sizes[i] : SLOT_CELLS;
	}
	slots = (uint32_t) ((slots - 3) / stride) + 3;
	fit_resize(&thin, &best, slots);

	double good_enough = GOOD_CONFLICT_SHARE * (double) thin.count;
	double to_beat = KERNEL_MARGIN * (double) best.conflicts;

	for (int kernel = floats ? KERNEL_LINEAR : KERNEL_LOG;
		 kernel < KERNEL_COUNT && (double) best.conflicts > good_enough; kernel++)
	{
		Fit rival = {.model = {.kernel = (uint8_t) kernel, .on_float = floats}};

		if (kernel_fit(&rival.model, sample->keys, sample->count, false) &&
			fit_under_kernel(&thin, &rival, slots) && (double) rival.conflicts < to_beat)
		{
			best = rival;
			to_beat = (double) rival.conflicts;
		}
	}
	return best.model;
}

void
fit_best_kernel(const Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel, bool floats)
{
	bool fitted = true;

	floats = floats && !kernel_floats_are_linear(sample->keys[0], sample->keys[sample->count - 1]);
	if (kernel == KERNEL_AUTO)
		fit->model = choose_kernel(sample, slots, floats);
	else
	{
		fit->model = (Model){.kernel = (uint8_t) kernel, .on_float = floats};
		fitted = kernel_fit(&fit->model, sample->keys, sample->count, true);
	}
	if (fitted && model_has_kernel(&fit->model) && fit_under_kernel(sample, fit, slots))
		return;

	/* The plain line is exact, so it always makes progress. */
	fit->model = (Model){0};
	fit_resize(sample, fit, slots);
}
