/*
 * A slot is four cells, each the size of an entry. The low bits of its last word say
 * what it is:
 *
 *	DATA		up to four sorted entries; unused cells are all ones. With none, it is NULL.
 *	OVERFLOW	three entries, then a cell with the key of the next one and a link to the
 *				sorted rest.
 *	POSTING		the words that all its entries share, and a link to their sorted last words.
 *	NODE		a child's model and counters, the words that its keys shared when it was
 *				built, and a link to its slots.
 */
#ifndef LIPP_TREE_SLOT_H
#define LIPP_TREE_SLOT_H

#include "tree/model.h"

#define SLOT_CELLS 4
#define INLINE_BESIDE_LINK (SLOT_CELLS - 1)
#define LEAF_MAX_ENTRIES 32
#define POSTING_MAX_ENTRIES 512
#define CACHE_LINE 64

/* A link is | reference | overflow capacity | overflow count | kind |. */
#define LINK_KIND_BITS 4
#define LINK_COUNT_BITS 5
#define LINK_REF_SHIFT (LINK_KIND_BITS + 2 * LINK_COUNT_BITS)
#define LINK_KIND_MASK ((1U << LINK_KIND_BITS) - 1)
#define LINK_COUNT_MASK ((1U << LINK_COUNT_BITS) - 1)

typedef enum SlotKind
{
	SLOT_DATA_FULL = 0, /* the last cell is an entry, whose low bits are zero */
	SLOT_OVERFLOW = 1,
	SLOT_POSTING = 2,
	SLOT_NODE = 3,
	SLOT_DATA = LINK_KIND_MASK
} SlotKind;

/* Shards are small enough for 16-bit counters. */
typedef struct __attribute__((may_alias)) Node
{
	Model model;
	uint16_t entries;
	uint16_t built;
	uint16_t inserts; /* since the build; saturates */
	uint16_t conflicts;
	uint64_t prefix[];
} Node;

typedef struct __attribute__((may_alias)) Posting
{
	uint32_t count;
	uint32_t capacity;
	uint64_t prefix[];
} Posting;

_Static_assert(sizeof(Node) + ENTRY_MIN_WORDS * sizeof(uint64_t) <= CACHE_LINE,
			   "a node, its prefix and its link must fit the narrowest slot");
_Static_assert(LINK_REF_SHIFT + TREE_REF_BITS <= 64, "a link must hold any reference");

ALWAYS_INLINE void *
tree_address(const Tree *tree, TreeRef ref)
{
	size_t segment = ref >> TREE_OFFSET_BITS;
	uintptr_t start = tree->host->segments[segment];

	if (__builtin_expect(start == 0, 0))
		start = tree->host->map_segment(segment);
	return (void *) (start + (ref & ((UINT64_C(1) << TREE_OFFSET_BITS) - 1)));
}

ALWAYS_INLINE size_t
slot_words(size_t words)
{
	return SLOT_CELLS * words;
}

ALWAYS_INLINE size_t
slot_bytes(size_t slots, size_t words)
{
	return entry_bytes(slots * SLOT_CELLS, words);
}

ALWAYS_INLINE uint64_t
slot_link(const uint64_t *slot, size_t words)
{
	return slot[slot_words(words) - 1];
}

ALWAYS_INLINE void
slot_set_link(uint64_t *slot, SlotKind kind, TreeRef ref, size_t count, size_t capacity,
			  size_t words)
{
	slot[slot_words(words) - 1] = ref << LINK_REF_SHIFT |
								  capacity << (LINK_KIND_BITS + LINK_COUNT_BITS) |
								  count << LINK_KIND_BITS | kind;
}

ALWAYS_INLINE SlotKind
slot_kind(const uint64_t *slot, size_t words)
{
	return (SlotKind) (slot_link(slot, words) & LINK_KIND_MASK);
}

ALWAYS_INLINE bool
slot_has_link(const uint64_t *slot, size_t words)
{
	return (unsigned) slot_kind(slot, words) - SLOT_OVERFLOW <= SLOT_NODE - SLOT_OVERFLOW;
}

ALWAYS_INLINE TreeRef
slot_ref(const uint64_t *slot, size_t words)
{
	return slot_link(slot, words) >> LINK_REF_SHIFT;
}

ALWAYS_INLINE uint64_t *
slot_target(const Tree *tree, const uint64_t *slot, size_t words)
{
	return tree_address(tree, slot_ref(slot, words));
}

ALWAYS_INLINE size_t
overflow_count(const uint64_t *slot, size_t words)
{
	return slot_link(slot, words) >> LINK_KIND_BITS & LINK_COUNT_MASK;
}

ALWAYS_INLINE size_t
overflow_capacity(const uint64_t *slot, size_t words)
{
	return slot_link(slot, words) >> (LINK_KIND_BITS + LINK_COUNT_BITS) & LINK_COUNT_MASK;
}

ALWAYS_INLINE bool
cell_is_entry(const uint64_t *cell, size_t words)
{
	return (cell[words - 1] & LINK_KIND_MASK) == 0;
}

/* The entries in the cells of a DATA or OVERFLOW slot. */
ALWAYS_INLINE size_t
slot_inline_count(const uint64_t *slot, size_t words)
{
	size_t count = 0;

	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
		count += cell_is_entry(slot + cell * words, words);
	return count;
}

ALWAYS_INLINE void
slot_set_data(uint64_t *slot, const uint64_t *entries, size_t count, size_t words)
{
	entry_fill(slot, UINT64_MAX, slot_words(words));
	for (size_t cell = 0; cell < count; cell++)
		entry_copy(slot + cell * words, entries + cell * words, words);
}

/* Entries that lack the node's prefix go to an edge slot, which keeps the order. */
ALWAYS_INLINE uint32_t
node_locate(const Node *node, const uint64_t *entry, size_t words)
{
	size_t word = node->model.word;

	for (size_t i = 0; i < word && i < words - 1; i++)
	{
		if (entry[i] != node->prefix[i])
			return entry[i] < node->prefix[i] ? 0 : node->model.slots - 1;
	}
	return model_slot(&node->model, entry[word]);
}

ALWAYS_INLINE uint64_t *
node_child(const Tree *tree, const uint64_t *slot, uint32_t index, size_t words)
{
	return slot_target(tree, slot, words) + index * slot_words(words);
}

ALWAYS_INLINE uint64_t *
node_descend(const Tree *tree, const uint64_t *slot, const uint64_t *entry, size_t words)
{
	return node_child(tree, slot, node_locate((const Node *) slot, entry, words), words);
}

/* slot.c */
extern size_t slot_entry_count(const uint64_t *slot, size_t words);
extern size_t slot_gather(const Tree *tree, const uint64_t *slot, uint64_t *out, size_t *bytes);
extern bool leaf_can_hold(const uint64_t *entries, size_t count, size_t words);
extern size_t leaf_bytes(const uint64_t *entries, size_t count, bool spare, size_t words);
extern void leaf_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory,
					   TreeRef ref, size_t bytes, size_t words);
extern void overflow_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory,
						   TreeRef ref, size_t capacity, size_t words);

#endif
