/*
 * The edge buffer (section 4.4): the root of a shard that is being filled by appends.
 *
 * No model can be fitted to keys that have yet to come, and a node that guesses wrong is built
 * again and again. So a buffer's model is a table of steps, which grows with its keys: once the
 * last slot has BUFFER_SLOT_ENTRIES, the next higher key opens a new one.
 *
 *	| the highest key of each slot but the last | unused | slots in use | unused |
 *	|<------------ BUFFER_SLOTS keys ------------------->|<--- BUFFER_SLOTS ---->|
 *
 * In all else it is a node like any other. An entry has one slot where it can be, and a late one
 * goes there as usual. A full buffer is adjusted, so each entry is fitted by FMCD only once.
 */
#ifndef LIPP_TREE_BUFFER_H
#define LIPP_TREE_BUFFER_H

#include "tree/shard.h"

/* This leaves a quarter of a leaf for late entries. */
#define BUFFER_SLOT_ENTRIES (LEAF_MAX_ENTRIES - LEAF_MAX_ENTRIES / 4)

_Static_assert(BUFFER_SLOTS == SHARD_TARGET_ENTRIES / BUFFER_SLOT_ENTRIES,
			   "a full buffer makes one shard");

ALWAYS_INLINE bool
slot_is_buffer(const uint64_t *slot, size_t words)
{
	return slot_kind(slot, words) == SLOT_NODE &&
		   ((const Node *) slot)->model.kernel == KERNEL_STEPS;
}

/* Whether the entry shares the buffer's prefix, and has its highest key or a higher one. */
ALWAYS_INLINE bool
buffer_is_appended(const Node *buffer, const uint64_t *entry, size_t words)
{
	size_t word = words == ENTRY_MIN_WORDS ? 0 : buffer->model.word;

	return entry[word] >= buffer->model.highest && entry_equal(buffer->prefix, entry, word);
}

/*
 * Whether the buffer must be adjusted before the entry goes in. That is so when an append finds it
 * full, and when the entry lies beyond its prefix, where no step could follow.
 */
ALWAYS_INLINE bool
buffer_refuses(const Node *buffer, const uint64_t *entry, size_t words)
{
	if (buffer_is_appended(buffer, entry, words))
		return buffer->model.slots == BUFFER_SLOTS || buffer->entries >= SHARD_TARGET_ENTRIES;
	return words > ENTRY_MIN_WORDS && entry_less(buffer->prefix, entry, buffer->model.word);
}

/*
 * Extend the model to an appended entry that the buffer does not refuse, and return its slot, the
 * last. The caller holds the shard's exclusive lock.
 */
ALWAYS_INLINE uint64_t *
buffer_extend(const Tree *tree, uint64_t *slot, const uint64_t *entry, size_t words)
{
	Model *model = &((Node *) slot)->model;
	uint64_t *children = slot_target(tree, slot, words);
	uint64_t *last = children + (model->slots - 1) * slot_words(words);
	uint64_t key = entry[model->word];

	TREE_ASSERT(key >= model->highest && model->slots < BUFFER_SLOTS);
	if (key > model->highest && slot_entry_count(last, words) >= BUFFER_SLOT_ENTRIES)
	{
		(children - BUFFER_SLOTS)[model->slots++ - 1] = model->highest;
		last += slot_words(words);
		slot_set_data(last, NULL, 0, words);
	}
	model->highest = key;
	return last;
}

#endif
