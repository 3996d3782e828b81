/*
 * A slot, the place to which a node's model sends an entry, and how to read and fill one.
 *
 * A slot is four cells, each the size of an entry. The low four bits of its last word give its
 * kind. With two-word entries it is one cache line:
 *
 *				| cell 0      | cell 1      | cell 2      | cell 3      |
 *	DATA_FULL	| entry       | entry       | entry       | entry       |
 *	DATA		| entry       | entry       | unused      | unused      |
 *	OVERFLOW	| entry       | entry       | entry       | key  | link | -> the other entries
 *	POSTING		| Posting: counts, shared words |                | link | -> the last words
 *	NODE		| Node: model, counters, shared words            | link | -> the child's slots
 *
 * Entries are sorted, in the slot and behind its link. DATA has from none (the paper's NULL) to
 * three of them. OVERFLOW's key is that of the first entry behind the link. A slot of any kind
 * but NODE is called a leaf.
 *
 * The last word of a cell is one of these:
 *
 *				 63                14 13       10 9  8     4 3    0
 *	entry		| key bits and heap TID          | 0 | 00000 | 0000 |
 *	unused		| all ones                                   | 1001 |
 *	link		| reference          | capacity      | count | kind |
 *
 * So the tree keeps nothing in an entry's ten spare bits. It relies on their being zero, to
 * tell an entry from the other two. An unused cell's other words are all ones, so it sorts
 * last. Only OVERFLOW uses the link's capacity and count, which are those of its array.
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

/* This bit is set in POSTING and NODE, whose cells hold no entries. */
#define KIND_WITHOUT_CELLS 2U
#define UNUSED_CELL_END (~(uint64_t) LINK_KIND_MASK | SLOT_DATA)

/* Shards are small enough for 16-bit counters. */
typedef struct __attribute__((may_alias)) Node
{
	Model model;
	uint16_t entries;   /* in the subtree now */
	uint16_t built;     /* in the subtree when it was built */
	uint16_t inserts;   /* since the build; saturates */
	uint16_t conflicts; /* those of the inserts that found their slot full */
	uint64_t prefix[];  /* the words before model.word, which all entries shared at the build */
} Node;

/* Entries that differ only in their last word: usually the rows of one key. */
typedef struct __attribute__((may_alias)) Posting
{
	uint32_t count;
	uint32_t capacity;
	uint64_t prefix[];
} Posting;

/* For entries of n words, the last n words of this array are an unused cell. */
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
	TREE_ASSERT(ref >> TREE_REF_BITS == 0);
	TREE_ASSERT(count <= capacity && capacity <= LINK_COUNT_MASK);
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
	TREE_ASSERT(slot_has_link(slot, words));
	return slot_link(slot, words) >> LINK_REF_SHIFT;
}

/* What the link points to. May call the host to map a segment, which may throw. */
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
	TREE_ASSERT(slot_kind(slot, words) == SLOT_OVERFLOW);
	return slot_link(slot, words) >> (LINK_KIND_BITS + LINK_COUNT_BITS) & LINK_COUNT_MASK;
}

ALWAYS_INLINE void
overflow_count_one_more(uint64_t *slot, size_t words)
{
	TREE_ASSERT(overflow_count(slot, words) < overflow_capacity(slot, words));
	slot[slot_words(words) - 1] += 1U << LINK_KIND_BITS;
}

ALWAYS_INLINE bool
cell_is_entry(const uint64_t *cell, size_t words)
{
	return (cell[words - 1] & LINK_KIND_MASK) == 0;
}

/*
 * The number of entries in the cells of a DATA or OVERFLOW slot. Modulo 8, an entry ends in 0 and
 * any other cell in 1, so the sum counts the other cells.
 */
ALWAYS_INLINE size_t
slot_inline_count(const uint64_t *slot, size_t words)
{
	uint64_t sum = 0;

#pragma GCC unroll 4
	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
		sum += slot[cell * words + words - 1];
	return SLOT_CELLS - sum % 8;
}

/* Make a DATA slot of up to four sorted entries. */
ALWAYS_INLINE void
slot_set_data(uint64_t *slot, const uint64_t *entries, size_t count, size_t words)
{
	TREE_ASSERT(count <= SLOT_CELLS);
#pragma GCC unroll 4
	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
	{
		/* The source is chosen with no branch, which random keys would make unpredictable. */
		const uint64_t *unused = slot_unused_cell + ENTRY_MAX_WORDS - words;

		entry_copy(slot + cell * words, cell < count ? entries + cell * words : unused, words);
	}
}

/*
 * The number of the entry's slot among `children`. An entry that lacks the node's prefix goes to
 * the first or last slot, which keeps the order.
 */
ALWAYS_INLINE uint32_t
node_locate(const Node *node, const uint64_t *children, const uint64_t *entry, size_t words)
{
	const Model *model = &node->model;
	size_t word = model->word;

	TREE_ASSERT(word < words && model->slots >= model_least_slots(model));
	for (size_t i = 0; i < word && i < words - 1; i++)
	{
		if (entry[i] != node->prefix[i])
			return entry[i] < node->prefix[i] ? 0 : model->slots - 1;
	}
	if (!model_has_kernel(model))
		return model_line(model, entry[word]);
	if (model->kernel == KERNEL_SPLINE)
		return model_line(model, spline_apply(&model->spline, children, entry[word]));
	if (model->kernel == KERNEL_STEPS)
		return steps_slot(model, children - BUFFER_SLOTS, entry[word]);
	return kernel_slot(model, entry[word]);
}

/* The size of the model's table, which lies just before the node's slots. */
ALWAYS_INLINE size_t
node_table_bytes(const Model *model)
{
	if (model->kernel == KERNEL_STEPS)
		return BUFFER_SLOTS * sizeof(uint64_t);
	return model->kernel == KERNEL_SPLINE ? model->spline.bytes : 0;
}

ALWAYS_INLINE uint64_t *
node_child(const Tree *tree, const uint64_t *slot, uint32_t index, size_t words)
{
	TREE_ASSERT(slot_kind(slot, words) == SLOT_NODE);
	TREE_ASSERT(index < ((const Node *) slot)->model.slots);
	return slot_target(tree, slot, words) + index * slot_words(words);
}

ALWAYS_INLINE uint64_t *
node_descend(const Tree *tree, const uint64_t *slot, const uint64_t *entry, size_t words)
{
	uint64_t *children = slot_target(tree, slot, words);

	TREE_ASSERT(slot_kind(slot, words) == SLOT_NODE);
	return children + node_locate((const Node *) slot, children, entry, words) * slot_words(words);
}

/* The capacity to give a growing leaf of `count` entries: half as many again, up to `limit`. */
ALWAYS_INLINE size_t
leaf_room(size_t count, size_t limit)
{
	return count + count / 2 < limit ? count + count / 2 : limit;
}

/* The number of entries at and below the slot. */
ALWAYS_INLINE size_t
slot_entry_count(const uint64_t *slot, size_t words)
{
	if (slot_kind(slot, words) == SLOT_OVERFLOW)
		return INLINE_BESIDE_LINK + overflow_count(slot, words);
	if (slot_has_cells(slot, words))
		return slot_inline_count(slot, words);
	if (slot_kind(slot, words) == SLOT_NODE)
		return ((const Node *) slot)->entries;
	return ((const Posting *) slot)->count;
}

/*
 * Copy all entries at and below the slot to `out`, in order, and return their number. Adds the
 * memory that they take outside the slot to `bytes`. Whole slots are copied, so `out` needs room
 * for SLOT_CELLS more entries. The caller holds the shard's lock.
 */
extern size_t slot_gather(const Tree *tree, const uint64_t *slot, uint64_t *out, size_t *bytes);

/* Whether these sorted entries fit a leaf. If not, they need a node. */
extern bool leaf_can_hold(const uint64_t *entries, size_t count, size_t words);

/* The memory that a leaf needs outside its slot; with `spare`, enough to grow by half. */
extern size_t leaf_bytes(const uint64_t *entries, size_t count, bool spare, size_t words);

/*
 * Make a leaf of the sorted entries. `memory` is at `ref`, and has the `bytes` that leaf_bytes()
 * asked for.
 */
extern void leaf_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory,
					   TreeRef ref, size_t bytes, size_t words);

/*
 * Make an OVERFLOW slot of four or more sorted entries. `memory` is at `ref`, and has room for
 * `capacity` entries.
 */
extern void overflow_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory,
						   TreeRef ref, size_t capacity, size_t words);

#endif
