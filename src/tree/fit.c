#include "tree/fit.h"

#include "tree/slot.h"

#include <string.h>

/* Uniformly random keys score about 0.3 conflicts an entry. No kernel improves on that. */
#define GOOD_CONFLICT_SHARE 0.4
/* A kernel slows every lookup a little, so it has to win clearly. */
#define KERNEL_MARGIN 0.9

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
map_keys(const Sample *sample, const Model *model)
{
	if (!model_has_kernel(model))
		return sample->keys;
	for (size_t i = 0; i < sample->count; i++)
		sample->mapped[i] = kernel_apply(model, sample->keys[i]);
	return sample->mapped;
}

static void
measure(const Sample *sample, const uint64_t *mapped, Fit *fit)
{
	const Model model = fit->model;
	SlotLoad *loads = sample->loads;
	Fit measured = {.model = model};

	memset(loads, 0, model.slots * sizeof(SlotLoad));
	for (size_t i = 0; i < sample->count; i++)
	{
		SlotLoad *load = &loads[model_line(&model, mapped[i])];

		load->entries += sample->sizes[i];
		load->keys++;
	}
	for (uint32_t slot = 0; slot < model.slots; slot++)
	{
		size_t entries = loads[slot].entries;

		if (loads[slot].keys > measured.most_keys)
			measured.most_keys = loads[slot].keys;
		if (entries <= SLOT_CELLS)
			continue;
		if (loads[slot].keys == 1)
		{
			measured.posted_entries += entries;
			continue;
		}
		measured.conflicts += entries * (size_t) (62 - __builtin_clzll(entries));
		if (entries <= LEAF_MAX_ENTRIES)
			measured.overflow_entries += entries - INLINE_BESIDE_LINK;
		else
			measured.child_entries += entries;
	}
	*fit = measured;
}

void
fit_measure(const Sample *sample, Fit *fit)
{
	measure(sample, map_keys(sample, &fit->model), fit);
}

/* Fit a line under the kernel that the model already has. */
void
fit_resize(const Sample *sample, Fit *fit, uint32_t slots)
{
	const uint64_t *mapped = map_keys(sample, &fit->model);

	model_set_line(&fit->model, mapped, sample->count, slots,
				   fmcd(mapped, sample->count, slots, SIZE_MAX));
	measure(sample, mapped, fit);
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
	measure(sample, sample->keys, fit);
	return true;
}

/* False if the kernel does not suit the keys, or merges too many to make progress. */
static bool
try_kernel(const Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel, bool floats,
		   bool forced)
{
	*fit = (Fit){.model = {.kernel = (uint8_t) kernel, .on_float = floats}};
	if (!kernel_fit(&fit->model, sample->keys, sample->count, forced))
		return false;
	fit_resize(sample, fit, slots);
	return fit->most_keys <= sample->count / 2;
}

void
fit_best_kernel(const Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel, bool floats)
{
	floats = floats && !kernel_floats_are_linear(sample->keys[0], sample->keys[sample->count - 1]);

	if (kernel != KERNEL_AUTO && (kernel != KERNEL_LINEAR || floats) &&
		try_kernel(sample, fit, slots, kernel, floats, true))
		return;

	/* The plain line is exact, so it always makes progress. */
	*fit = (Fit){0};
	fit_resize(sample, fit, slots);
	if (kernel != KERNEL_AUTO)
		return;

	double good_enough = GOOD_CONFLICT_SHARE * (double) sample->count;
	double to_beat = KERNEL_MARGIN * (double) fit->conflicts;
	bool loads_are_current = true;

	for (int next = floats ? KERNEL_LINEAR : KERNEL_LOG;
		 next < KERNEL_COUNT && (double) fit->conflicts > good_enough; next++)
	{
		Fit rival;

		if (try_kernel(sample, &rival, slots, (TreeKernel) next, floats, false) &&
			(double) rival.conflicts < to_beat)
		{
			*fit = rival;
			to_beat = (double) rival.conflicts;
			loads_are_current = true;
		}
		else if (rival.model.slots != 0)
			loads_are_current = false;
	}
	if (!loads_are_current)
		fit_measure(sample, fit);
}
