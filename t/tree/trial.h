/*
 * A tree beside its reference: a sorted array of all entries that a test may use, each
 * marked present or not. Every operation is applied to both, and the first disagreement
 * is kept in `fault`.
 */
#ifndef LIPP_TRIAL_H
#define LIPP_TRIAL_H

#include "heap_host.h"
#include "keys.h"

typedef struct Trial
{
	HeapOwner owner;
	Tree tree;
	Tree portable; /* a second handle, which gets half the reads */
	uint64_t *entries;
	bool *present;
	size_t count;
	size_t live;
	size_t refusals; /* calls that found no memory and were repeated */
	const char *fault;
} Trial;

typedef struct TrialShape
{
	unsigned height;
	double average_height;
	double bytes_per_entry;
	uint64_t shards;
} TrialShape;

/* The tree starts empty. Wider keys get the set's key in a word of their own. */
extern void trial_begin(Trial *trial, const KeySet *keys, size_t count, size_t words,
						TreeOptions options);
extern const uint64_t *trial_entry(const Trial *trial, size_t index);

/* Bulk load every `stride`th entry of those from `from` up to `to`. */
extern void trial_load(Trial *trial, size_t from, size_t to, size_t stride);
extern void trial_insert(Trial *trial, size_t index);
extern void trial_delete(Trial *trial, size_t index);
extern void trial_insert_shuffled(Trial *trial, size_t from, size_t to);

/* Read all rows of an entry's key, or all present entries of a random range. */
extern void trial_look_up(Trial *trial, size_t index);
extern void trial_read_random_range(Trial *trial);

/* Random operations; `insert_percent` of the changes are inserts. */
extern void trial_mix(Trial *trial, size_t steps, unsigned insert_percent);

/* Compare everything, and check the invariants. */
extern TrialShape trial_check(Trial *trial);

/* Destroy the tree, which must give all memory back. Returns the first fault. */
extern const char *trial_end(Trial *trial);

#endif
