/* Choosing a model for a set of keys, and predicting what it leads to. */
#ifndef LIPP_TREE_FIT_H
#define LIPP_TREE_FIT_H

#include "tree/spline.h"

typedef struct SlotLoad
{
	uint32_t keys;
	uint32_t entries;
} SlotLoad;

typedef struct Sample
{
	uint64_t *keys;  /* sorted and distinct; at least two */
	uint32_t *sizes; /* the entries under each key */
	size_t count;
	size_t entries;
	uint64_t *mapped; /* the keys under the last kernel that was fitted */
	Piece *pieces;    /* of the last spline that was fitted */
	size_t piece_count;
	SlotLoad *loads; /* what the last fit or measurement put in each slot */
} Sample;

typedef struct Fit
{
	Model model;
	size_t conflicts; /* entries in overfull slots, weighted by the depth that they add */
	size_t overflow_entries;
	size_t posted_entries; /* alone in their slot with others of the same key */
	size_t child_entries;
	size_t most_keys; /* in one slot */
} Fit;

extern size_t sample_bytes(size_t keys, size_t slots);
extern void sample_init(Sample *sample, void *memory, size_t keys);
extern void sample_gather(Sample *sample, const uint64_t *first_key, size_t count, size_t stride);

extern void fit_measure(const Sample *sample, Fit *fit);
extern bool fit_within_degree(const Sample *sample, Fit *fit, uint32_t slots, size_t degree);
extern bool fit_apart(const Sample *sample, Fit *fit, uint32_t slots);
extern void fit_best_kernel(Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel,
							bool floats);
extern void fit_resize(const Sample *sample, Fit *fit, uint32_t slots);

#endif
