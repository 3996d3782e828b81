/* Fitting a model's line to keys that its kernel has already mapped. */
#ifndef LIPP_TREE_FMCD_H
#define LIPP_TREE_FMCD_H

#include "tree/model.h"

extern size_t fmcd(const uint64_t *keys, size_t count, uint32_t slots, size_t degree_limit);
extern void fmcd_set_line(Model *model, const uint64_t *keys, size_t count, uint32_t slots,
						  size_t degree);
extern void fmcd_extend_line(Model *model, uint32_t slots, bool downward);

#endif
