/* Lookup (algorithm 2). What is not one key with one row is left to range.c. */
#include "tree/range.h"
#include "tree/shard.h"

ALWAYS_INLINE bool
has_key(const uint64_t *cell, const uint64_t *key, size_t words)
{
	uint64_t difference = 0;

	for (size_t word = 0; word < words - 1; word++)
		difference |= cell[word] ^ key[word];
	return difference == 0;
}

/* The one cell that has the key, or NULL if none or several do. */
ALWAYS_INLINE const uint64_t *
sole_match(const uint64_t *cells, size_t count, const uint64_t *key, size_t words)
{
	size_t matches = 0;
	size_t position = 0;

#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++)
	{
		size_t match = has_key(cells + i * words, key, words);

		matches += match;
		position += match * i;
	}
	return matches == 1 ? cells + position * words : NULL;
}

/* The key's entry, if a glance at the slot shows that it has exactly one. */
ALWAYS_INLINE const uint64_t *
sole_entry(const Tree *tree, const uint64_t *slot, const uint64_t *key, size_t words)
{
	if (slot_kind(slot, words) == SLOT_POSTING || slot_kind(slot, words) == SLOT_NODE)
		return NULL;

	const uint64_t *cell = sole_match(slot, SLOT_CELLS, key, words);

	if (__builtin_expect(cell != NULL && cell_is_entry(cell, words), 1))
		return cell;
	if (slot_kind(slot, words) != SLOT_OVERFLOW ||
		!entry_less(slot + (INLINE_BESIDE_LINK - 1) * words, key, words - 1))
		return NULL;
	return sole_match(slot_target(tree, slot, words), overflow_count(slot, words), key, words);
}

/*
 * A range of one key, which most often has one row. That case takes few instructions and
 * no branch that is hard to predict, so the CPU runs ahead of the slot's cache miss.
 */
ALWAYS_INLINE size_t
look_up(const Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
		size_t words)
{
	const uint64_t *key = range->low;
	size_t last = words - 1;

	if (!has_key(range->high, key, words) || limit == 0)
		return range_read(tree, range, backward, out, limit);

	Shard *shard = shard_lock(tree, key, false, words);
	const uint64_t *slot = shard_root(shard, words);
	size_t count = 1;

	if (__builtin_expect(entry_less(shard_high(shard, words), range->high, words), 0))
	{
		tree_unlock(tree, &shard->lock);
		return range_read(tree, range, backward, out, limit);
	}
	while (slot_kind(slot, words) == SLOT_NODE && ((const Node *) slot)->model.word < last)
		slot = node_descend(tree, slot, key, words);

	const uint64_t *entry = sole_entry(tree, slot, key, words);

	if (__builtin_expect(
			entry != NULL && entry[last] >= key[last] && entry[last] <= range->high[last], 1))
		entry_copy(out, entry, words);
	else
		count = range_read_below(tree, slot, range, backward, out, limit);
	tree_unlock(tree, &shard->lock);
	return count;
}

size_t
tree_read(const Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	return FOR_WIDTH(tree->words, look_up, tree, range, backward, out, limit);
}

/* With no lock the root may be changing, so the address is only ever prefetched. */
ALWAYS_INLINE void
prefetch(const Tree *tree, const uint64_t *entry, size_t words)
{
	uint64_t *root = shard_root(directory_guess(tree, entry, words), words);
	uint64_t link = RACY_LOAD(root[slot_words(words) - 1]);
	const Model *model = &((const Node *) root)->model;
	size_t word = RACY_LOAD(model->word);

	if ((link & LINK_KIND_MASK) != SLOT_NODE || word >= words)
		return;

	uintptr_t slot = (uintptr_t) tree_address(tree, link >> LINK_REF_SHIFT) +
					 slot_bytes(model_slot(model, entry[word]), words);

	__builtin_prefetch((const void *) slot);
	if (words > ENTRY_MIN_WORDS)
		__builtin_prefetch((const void *) (slot + slot_bytes(1, words) - 1));
}

void
tree_prefetch(const Tree *tree, const uint64_t *entry)
{
	FOR_WIDTH(tree->words, prefetch, tree, entry);
}
