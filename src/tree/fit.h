/* Choosing a model for a set of keys, and predicting what it leads to. */
#ifndef LIPP_TREE_FIT_H
#define LIPP_TREE_FIT_H

#include "tree/spline.h"

typedef struct SlotLoad
{
	uint32_t keys;
	uint32_t entries;
} SlotLoad;

/* All keys of the node being built, and working space, in memory that the caller owns. */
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

/* A model, and where the sample's entries would go under it. */
typedef struct Fit
{
	Model model;
	size_t conflicts; /* entries in overfull slots, weighted by the depth that they add */
	size_t overflow_entries;
	size_t posted_entries; /* alone in their slot with others of the same key */
	size_t child_entries;
	size_t most_keys; /* in one slot */
} Fit;

/* The memory that a sample needs, for at most this many keys and slots. */
extern size_t sample_bytes(size_t keys, size_t slots);

/* Place the sample's arrays in `memory`, which has sample_bytes(). */
extern void sample_init(Sample *sample, void *memory, size_t keys);

/* Take one word from each of `count` sorted entries, `stride` words apart, and count repeats. */
extern void sample_gather(Sample *sample, const uint64_t *first_key, size_t count, size_t stride);

/*
 * Set the fit's counts and the sample's loads from the fit's model. The fitting functions below do
 * this too.
 */
extern void fit_measure(const Sample *sample, Fit *fit);

/* Fit a plain line if its conflict degree is at most `degree`. Otherwise return false quickly. */
extern bool fit_within_degree(const Sample *sample, Fit *fit, uint32_t slots, size_t degree);

/*
 * FMCD counts keys, not rows, and may leave a key of many rows in an edge slot with others. For a
 * few keys, try each conflict degree for a plain line that needs no child. False if none does.
 */
extern bool fit_apart(const Sample *sample, Fit *fit, uint32_t slots);

/*
 * Fit a model with this kernel, or a plain line if the kernel does not help. `floats` says that the
 * keys encode doubles.
 */
extern void fit_best_kernel(Sample *sample, Fit *fit, uint32_t slots, TreeKernel kernel,
							bool floats);

/*
 * Fit a line of `slots` slots under the model's kernel, which must be the last one fitted to the
 * sample.
 */
extern void fit_resize(const Sample *sample, Fit *fit, uint32_t slots);

#endif
