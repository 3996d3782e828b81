/*
 * A node's model, which maps a key to a slot: a monotonic kernel, then an exact integer line
 * (equation 2). fmcd.c fits the line. kernel.c has the kernels that are formulas, and spline.h the
 * one that is a table.
 */
#ifndef LIPP_TREE_MODEL_H
#define LIPP_TREE_MODEL_H

#include "tree/tree.h"

#include <string.h>

/* Two kernels that no option can ask for. Steps are an edge buffer's model, and have no line. */
#define KERNEL_STEPS (KERNEL_AUTO + 1)
#define BUFFER_SLOTS 1024
/* This one cuts a field that never varies out of the keys, such as a UUID's version. */
#define KERNEL_CUT (KERNEL_AUTO + 2)

/* How to read a spline's table. */
typedef struct SplineShape
{
	uint32_t bytes;
	uint16_t inner_nodes; /* at least the root */
	uint16_t first_group; /* the first leaf's number, counting level by level */
} SplineShape;

/* The bits from `from` up to, but without, `to`. */
typedef struct BitField
{
	uint8_t from;
	uint8_t to;
} BitField;

typedef struct __attribute__((may_alias)) Model
{
	uint64_t base;       /* where slot 1 starts */
	uint64_t multiplier; /* slots per unit, times 2^(63 + shift) */
	union
	{
		uint64_t origin; /* the key at which a formula starts */
		SplineShape spline;
		uint64_t highest; /* under steps, no key in the node is above this */
	};
	uint32_t slots;
	float shape; /* the kernel's fitted parameter */
	union
	{
		int16_t exponent; /* keys span about 2^exponent from the origin */
		BitField cut;     /* whose value is in `origin` */
	};
	uint8_t shift;
	uint8_t kernel;
	bool on_float;            /* the kernel reads the key as a double */
	uint8_t word;             /* which word of an entry is the key */
	uint16_t conflict_degree; /* the most keys in one slot, at the build */
} Model;

ALWAYS_INLINE uint64_t
bits_from_double(double value)
{
	uint64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

ALWAYS_INLINE uint64_t
multiply_high(uint64_t a, uint64_t b)
{
	return (uint64_t) ((DoubleWord) a * b >> 64);
}

ALWAYS_INLINE bool
model_has_kernel(const Model *model)
{
	return (model->kernel | (uint8_t) model->on_float) != 0;
}

/* The slot of a key that the kernel has mapped. Keys beyond either end get the edge slots. */
ALWAYS_INLINE uint32_t
model_line(const Model *model, uint64_t mapped)
{
	uint64_t last = model->slots - 1;
	uint64_t steps = (uint64_t) ((DoubleWord) (mapped - model->base) * model->multiplier >> 63) >>
					 (model->shift & 63);
	uint64_t slot = steps < last ? steps + 1 : last;

	return mapped < model->base ? 0 : (uint32_t) slot;
}

/*
 * FMCD: the smallest conflict degree T that meets condition 9, for two or more sorted keys and
 * three or more slots. The search stops at `degree_limit`, or at a third of the keys. The line for
 * that T still leaves a third on each side, so every child is smaller than its parent.
 */
extern size_t fmcd(const uint64_t *keys, size_t count, uint32_t slots, size_t degree_limit);

/*
 * Set the model's line (algorithm 1, lines 11 and 12): spread all but `degree` keys at each end
 * over the inner slots. The model may get fewer than `slots` slots.
 */
extern void fmcd_set_line(Model *model, const uint64_t *keys, size_t count, uint32_t slots,
						  size_t degree);

/* Continue the line over up to `slots` more slots at one end. Keys keep their spacing. */
extern void fmcd_extend_line(Model *model, uint32_t slots, bool downward);

/* Map a key by a formula. Never inlined, so that builds and lookups round alike. */
extern uint64_t kernel_apply(const Model *model, uint64_t key);

/*
 * Set the kernel's origin, scale and shape so that it maps the median of the sorted keys to the
 * middle. If the keys bend the other way, make it as straight as it can be. Returns false if it
 * cannot be scaled to them, or if KERNEL_CUT finds nothing to cut.
 */
extern bool kernel_fit(Model *model, const uint64_t *keys, size_t count);

/*
 * Whether two float keys share their sign and exponent, so that their bits are linear in their
 * value.
 */
extern bool kernel_floats_are_linear(uint64_t low, uint64_t high);

/* A key's slot, under any model that has no table. */
ALWAYS_INLINE uint32_t
kernel_slot(const Model *model, uint64_t key)
{
	TREE_ASSERT(model->kernel != KERNEL_SPLINE && model->kernel != KERNEL_STEPS);
	return model_line(model, model_has_kernel(model) ? kernel_apply(model, key) : key);
}

/* A key's slot under steps, which are the highest keys of all slots but the last. */
ALWAYS_INLINE uint32_t
steps_slot(const Model *model, const uint64_t *steps, uint64_t key)
{
	size_t slot = 0;

	if (key >= model->highest)
		return model->slots - 1;
	for (size_t count = model->slots; count > 1; count -= count / 2)
		slot += count / 2 & -(size_t) (steps[slot + count / 2 - 1] < key);
	return (uint32_t) slot;
}

/* A line needs an inner slot between the two at its edges. */
ALWAYS_INLINE uint32_t
model_least_slots(const Model *model)
{
	return model->kernel == KERNEL_STEPS ? 1 : 3;
}

#endif
