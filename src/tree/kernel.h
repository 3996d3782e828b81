/* The kernels that are formulas. spline.h has the one that is a table. */
#ifndef LIPP_TREE_KERNEL_H
#define LIPP_TREE_KERNEL_H

#include "tree/model.h"

extern uint64_t kernel_apply(const Model *model, uint64_t key);
extern bool kernel_fit(Model *model, const uint64_t *keys, size_t count);
extern bool kernel_floats_are_linear(uint64_t low, uint64_t high);

ALWAYS_INLINE uint32_t
kernel_slot(const Model *model, uint64_t key)
{
	return model_line(model, model_has_kernel(model) ? kernel_apply(model, key) : key);
}

#endif
