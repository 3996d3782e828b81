/*
 * A slot is four cells, each the size of an entry. The low bits of its last word say
 * what it is:
 *
 *	DATA		up to four sorted entries; unused cells sort last. With none, it is NULL.
 *	OVERFLOW	three entries, then a cell with the key of the next one and a link to the
 *				sorted rest.
 *	POSTING		the words that all its entries share, and a link to their sorted last words.
 *	NODE		a child's model and counters, the words that its keys shared when it was
 *				built, and a link to its slots.
 */
#ifndef LIPP_TREE_SLOT_H
#define LIPP_TREE_SLOT_H

#include "tree/address.h"
#include "tree/model.h"
#include "tree/spline.h"

#define SLOT_CELLS 4
#define INLINE_BESIDE_LINK (SLOT_CELLS - 1)
#define LEAF_MAX_ENTRIES 32
#define POSTING_MAX_ENTRIES 512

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
	SLOT_DATA = 9
} SlotKind;

/* Set in the kinds that have no cells. */
#define KIND_WITHOUT_CELLS 2U
#define UNUSED_CELL_END (~(uint64_t) LINK_KIND_MASK | SLOT_DATA)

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

/* Its last words are those of an unused cell of any width. */
extern const uint64_t slot_unused_cell[ENTRY_MAX_WORDS];

_Static_assert(sizeof(Node) + ENTRY_MIN_WORDS * sizeof(uint64_t) <= CACHE_LINE,
			   "a node, its prefix and its link must fit the narrowest slot");
_Static_assert(SLOT_DATA % 8 == 1 && SLOT_OVERFLOW % 8 == 1, "slot_inline_count() adds them up");
_Static_assert(LINK_REF_SHIFT + TREE_REF_BITS <= 64, "a link must hold any reference");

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

ALWAYS_INLINE bool
slot_has_cells(const uint64_t *slot, size_t words)
{
	return (slot_link(slot, words) & KIND_WITHOUT_CELLS) == 0;
}

ALWAYS_INLINE TreeRef
slot_ref(const uint64_t *slot, size_t words)
{
	return slot_link(slot, words) >> LINK_REF_SHIFT;
}

ALWAYS_INLINE uint64_t *
slot_target(const Tree *tree, const uint64_t *slot, size_t words)
{
	return address_of(tree, slot_ref(slot, words));
}

ALWAYS_INLINE bool
slot_target_is_mapped(const Tree *tree, const uint64_t *slot, size_t words)
{
	return address_is_mapped(tree, slot_ref(slot, words));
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

/* The entries in the cells of a DATA or OVERFLOW slot. Any other cell is 1 modulo 8. */
ALWAYS_INLINE size_t
slot_inline_count(const uint64_t *slot, size_t words)
{
	uint64_t sum = 0;

#pragma GCC unroll 4
	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
		sum += slot[cell * words + words - 1];
	return SLOT_CELLS - sum % 8;
}

ALWAYS_INLINE void
slot_set_data(uint64_t *slot, const uint64_t *entries, size_t count, size_t words)
{
#pragma GCC unroll 4
	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
	{
		/* The source is chosen with no branch, which random keys would make unpredictable. */
		const uint64_t *unused = slot_unused_cell + ENTRY_MAX_WORDS - words;

		entry_copy(slot + cell * words, cell < count ? entries + cell * words : unused, words);
	}
}

/* Entries that lack the node's prefix go to an edge slot, which keeps the order. */
ALWAYS_INLINE uint32_t
node_locate(const Node *node, const uint64_t *children, const uint64_t *entry, size_t words)
{
	size_t word = node->model.word;

	for (size_t i = 0; i < word && i < words - 1; i++)
	{
		if (entry[i] != node->prefix[i])
			return entry[i] < node->prefix[i] ? 0 : node->model.slots - 1;
	}
	if (node->model.kernel == KERNEL_SPLINE)
		return model_line(&node->model,
						  spline_apply(&node->model.spline, children, entry[word], spline_choose));
	return kernel_slot(&node->model, entry[word]);
}

ALWAYS_INLINE size_t
node_table_bytes(const Model *model)
{
	return model->kernel == KERNEL_SPLINE ? model->spline.bytes : 0;
}

ALWAYS_INLINE uint64_t *
node_child(const Tree *tree, const uint64_t *slot, uint32_t index, size_t words)
{
	return slot_target(tree, slot, words) + index * slot_words(words);
}

ALWAYS_INLINE uint64_t *
node_descend(const Tree *tree, const uint64_t *slot, const uint64_t *entry, size_t words)
{
	uint64_t *children = slot_target(tree, slot, words);

	return children + node_locate((const Node *) slot, children, entry, words) * slot_words(words);
}

/* For how many entries a growing leaf gets room. */
ALWAYS_INLINE size_t
leaf_room(size_t count, size_t limit)
{
	return count + count / 2 < limit ? count + count / 2 : limit;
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
