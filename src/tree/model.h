/* A node's model: a monotonic kernel, then an exact integer line (equation 2). */
#ifndef LIPP_TREE_MODEL_H
#define LIPP_TREE_MODEL_H

#include "tree/tree.h"

#include <string.h>

/* How to read a spline's table. */
typedef struct SplineShape
{
	uint32_t bytes;
	uint16_t inner_lines;
	uint16_t first_group; /* its place in the heap */
} SplineShape;

typedef struct __attribute__((may_alias)) Model
{
	uint64_t base;       /* where slot 1 starts */
	uint64_t multiplier; /* slots per unit, times 2^(63 + shift) */
	union
	{
		uint64_t origin; /* the key at which a formula starts */
		SplineShape spline;
	};
	uint32_t slots;
	float shape;      /* the kernel's fitted parameter */
	int16_t exponent; /* keys span about 2^exponent from the origin */
	uint8_t shift;
	uint8_t kernel;
	bool on_float; /* the kernel reads the key as a double */
	uint8_t word;  /* which word of an entry is the key */
	uint16_t conflict_degree;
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

ALWAYS_INLINE uint32_t
model_line(const Model *model, uint64_t mapped)
{
	uint64_t last = model->slots - 1;
	uint64_t steps = (uint64_t) ((DoubleWord) (mapped - model->base) * model->multiplier >> 63) >>
					 (model->shift & 63);
	uint64_t slot = steps < last ? steps + 1 : last;

	return mapped < model->base ? 0 : (uint32_t) slot;
}

extern size_t fmcd(const uint64_t *keys, size_t count, uint32_t slots, size_t degree_limit);
extern void fmcd_set_line(Model *model, const uint64_t *keys, size_t count, uint32_t slots,
						  size_t degree);
extern void fmcd_extend_line(Model *model, uint32_t slots, bool downward);

extern uint64_t kernel_apply(const Model *model, uint64_t key);
extern bool kernel_fit(Model *model, const uint64_t *keys, size_t count);
extern bool kernel_floats_are_linear(uint64_t low, uint64_t high);

ALWAYS_INLINE uint32_t
kernel_slot(const Model *model, uint64_t key)
{
	return model_line(model, model_has_kernel(model) ? kernel_apply(model, key) : key);
}

#endif
