/* Insert (algorithm 3), and when to adjust (algorithm 4). */
#include "tree/adjust.h"
#include "tree/buffer.h"
#include "tree/directory.h"
#include "tree/residency.h"

#include <string.h>

#define MIN_ADJUSTED_ENTRIES 64
/* Inserts deeper than this may be piling up in one place. */
#define EXPECTED_DEPTH 3
/* Deeper than this, an adjustment is tried even if the last one did no better. */
#define WORRYING_DEPTH 5
#define PATH_LEVELS 8
#define LOPSIDED_DIVISOR 8
/*
 * Whatever beta is, a subtree is not adjusted before it has had this share of its size in inserts.
 */
#define LEAST_GROWTH_DIVISOR 8

typedef enum Placement
{
	PLACED_IN_SLOT,
	PLACED_OUTSIDE, /* a conflict, in the paper's terms */
	ALREADY_THERE,
	LEAF_IS_FULL
} Placement;

/* The first slots on the way from a shard's root down to a leaf. */
typedef struct Path
{
	uint64_t *slots[PATH_LEVELS];
	size_t depth;
} Path;

ALWAYS_INLINE Placement
place_sorted(uint64_t *entries, size_t count, size_t capacity, const uint64_t *entry, size_t words)
{
	bool appends = entry_less(entries + (count - 1) * words, entry, words);
	size_t rank = appends ? count : entries_below(entries, count, entry, words);
	uint64_t *place = entries + rank * words;

	if (!appends && entry_equal(place, entry, words))
		return ALREADY_THERE;
	if (count == capacity)
		return LEAF_IS_FULL;
	if (!appends)
		memmove(place + words, place, entry_bytes(count - rank, words));
	entry_copy(place, entry, words);
	return PLACED_IN_SLOT;
}

/* Put the entry at `rank`, and shift the later cells over the last one. No branch on the rank. */
ALWAYS_INLINE void
shift_in(uint64_t *cells, size_t count, size_t rank, const uint64_t *entry, size_t words)
{
#pragma GCC unroll 4
	for (size_t cell = count - 1; cell > 0; cell--)
		memmove(cells + cell * words, cells + (cell - (cell > rank)) * words,
				entry_bytes(1, words));
	entry_copy(cells + rank * words, entry, words);
}

/* Unused cells sort last, so they need no special case. */
ALWAYS_INLINE Placement
place_in_cells(uint64_t *slot, const uint64_t *entry, size_t words)
{
	size_t rank = 0;

	TREE_ASSERT(!slot_has_link(slot, words));
#pragma GCC unroll 4
	for (size_t cell = 0; cell < SLOT_CELLS; cell++)
		rank += entry_less(slot + cell * words, entry, words);
	if (UNLIKELY(entry_equal(slot + rank % SLOT_CELLS * words, entry, words)))
		return ALREADY_THERE;
	if (slot_kind(slot, words) == SLOT_DATA_FULL)
		return LEAF_IS_FULL;
	shift_in(slot, SLOT_CELLS, rank, entry, words);
	return PLACED_IN_SLOT;
}

/* Move the entries beyond the slot's first three into an array, so that it has `room` in all. */
ALWAYS_INLINE bool
enlarge_leaf(const Tree *tree, Arena *arena, uint64_t *slot, size_t room, size_t words)
{
	bool has_array = slot_kind(slot, words) == SLOT_OVERFLOW;
	size_t outside = has_array ? overflow_count(slot, words) : 1;
	size_t capacity = room - INLINE_BESIDE_LINK;
	TreeRef ref = arena_allocate(tree, arena, entry_bytes(capacity, words), sizeof(uint64_t));

	if (ref == TREE_NO_REF)
		return false;
	if (has_array)
	{
		memcpy(address_of(tree, ref), slot_target(tree, slot, words), entry_bytes(outside, words));
		arena->garbage += entry_bytes(outside, words);
	}
	else
		entry_copy(address_of(tree, ref), slot + INLINE_BESIDE_LINK * words, words);
	slot_set_link(slot, SLOT_OVERFLOW, ref, outside, capacity, words);
	return true;
}

/* The array takes the entry, or the slot's last one if the entry belongs before that. */
ALWAYS_INLINE Placement
place_in_overflow(const Tree *tree, uint64_t *slot, const uint64_t *entry, size_t words)
{
	uint64_t *array = slot_target(tree, slot, words);
	uint64_t *last_inline = slot + (INLINE_BESIDE_LINK - 1) * words;
	uint64_t *hint = last_inline + words;
	size_t count = overflow_count(slot, words);
	size_t capacity = overflow_capacity(slot, words);

	TREE_ASSERT(count > 0 && count <= capacity);
	if (entry_less(last_inline, entry, words))
	{
		Placement placement = place_sorted(array, count, capacity, entry, words);

		if (placement != PLACED_IN_SLOT)
			return placement;
	}
	else
	{
		size_t rank =
			(size_t) entry_less(slot, entry, words) + entry_less(slot + words, entry, words);

		if (entry_equal(slot + rank * words, entry, words))
			return ALREADY_THERE;
		if (count == capacity)
			return LEAF_IS_FULL;
		memmove(array + words, array, entry_bytes(count, words));
		entry_copy(array, last_inline, words);
		shift_in(slot, INLINE_BESIDE_LINK, rank, entry, words);
	}
	entry_copy(hint, array, words - 1);
	overflow_count_one_more(slot, words);
	return PLACED_OUTSIDE;
}

/*
 * Whether a full leaf can take the entry in a larger overflow array. If it is or becomes a posting
 * list, or is at its largest, it must be built again.
 */
ALWAYS_INLINE bool
leaf_can_enlarge(const uint64_t *slot, const uint64_t *entry, size_t words)
{
	if (!slot_has_cells(slot, words) ||
		(entry_equal(slot, entry, words - 1) &&
		 entry_equal(slot + INLINE_BESIDE_LINK * words, entry, words - 1)))
		return false;
	return slot_kind(slot, words) != SLOT_OVERFLOW ||
		   INLINE_BESIDE_LINK + overflow_count(slot, words) < LEAF_MAX_ENTRIES;
}

static Placement
place_in_posting(const Tree *tree, uint64_t *slot, const uint64_t *entry)
{
	size_t words = tree->words;
	Posting *posting = (Posting *) slot;

	TREE_ASSERT(slot_kind(slot, words) == SLOT_POSTING);
	if (!entry_equal(posting->prefix, entry, words - 1))
		return LEAF_IS_FULL;

	Placement placement = place_sorted(slot_target(tree, slot, words), posting->count,
									   posting->capacity, entry + words - 1, 1);

	posting->count += placement == PLACED_IN_SLOT;
	return placement;
}

ALWAYS_INLINE bool
place_in_full_leaf(const Tree *tree, Shard *shard, uint64_t *leaf, const uint64_t *entry,
				   size_t words)
{
	if (!leaf_can_enlarge(leaf, entry, words))
		return adjust_slot(tree, shard, leaf, entry, true);
	if (!enlarge_leaf(tree, shard_arena(shard, words), leaf,
					  leaf_room(slot_entry_count(leaf, words) + 1, LEAF_MAX_ENTRIES), words))
		return false;
	place_in_overflow(tree, leaf, entry, words);
	return true;
}

/*
 * Whether inserts are piling up in one child of this node. The alpha/beta rule alone reacts too
 * late to a hot spot, which gains level after level, and to appends, which all go to an edge slot.
 * In both cases the child has far more entries than any slot had at the build.
 */
static bool
is_lopsided(const Tree *tree, const uint64_t *slot, const uint64_t *child, size_t depth)
{
	const Node *node = (const Node *) slot;
	size_t below = ((const Node *) child)->entries;

	if (depth <= WORRYING_DEPTH && below <= (size_t) 2 * node->model.conflict_degree)
		return false;
	if (depth > EXPECTED_DEPTH && below >= node->entries / LOPSIDED_DIVISOR)
		return true;
	return node->inserts >= node->built / 2 &&
		   (child == node_child(tree, slot, 0, tree->words) ||
			child == node_child(tree, slot, node->model.slots - 1, tree->words));
}

/*
 * When to adjust (algorithm 4): the node has grown by beta and a share alpha of its inserts have
 * conflicted, or it is lopsided. `child` is the slot that the insert went to.
 */
ALWAYS_INLINE bool
needs_adjustment(const Tree *tree, const uint64_t *slot, const uint64_t *child, size_t depth,
				 size_t words)
{
	const Node *node = (const Node *) slot;

	if (node->entries < MIN_ADJUSTED_ENTRIES || node->inserts < node->built / LEAST_GROWTH_DIVISOR)
		return false;
	/* Inserts are counted, not net growth: a queue keeps its size while its keys move. */
	if (node->inserts >= (tree->options.beta - 1) * node->built &&
		node->conflicts >= tree->options.alpha * node->inserts)
		return true;
	return slot_kind(child, words) == SLOT_NODE && is_lopsided(tree, slot, child, depth);
}

/*
 * Count the insert in the nodes above its leaf. Returns the highest one to adjust, or NULL. An
 * entry that finds room in a slot of the root never causes an adjustment.
 */
ALWAYS_INLINE uint64_t *
count_insert(const Tree *tree, const Path *path, const uint64_t *entry, bool conflict, size_t words)
{
	uint64_t *slot = path->slots[0];
	uint64_t *highest = NULL;

	for (size_t level = 1; level <= path->depth; level++)
	{
		Node *node = (Node *) slot;
		uint64_t *child =
			level < PATH_LEVELS ? path->slots[level] : node_descend(tree, slot, entry, words);

		TREE_ASSERT(node->entries < UINT16_MAX);
		node->entries++;
		if (node->inserts < UINT16_MAX)
		{
			node->inserts++;
			node->conflicts += conflict;
		}
		if (highest == NULL && (conflict || path->depth > 1) &&
			needs_adjustment(tree, slot, child, path->depth, words))
			highest = slot;
		slot = child;
	}
	return highest;
}

/* Insert at or below `top`, which is the shard's root or a slot of its buffer. */
ALWAYS_INLINE TreeResult
insert_below(const Tree *tree, Shard *shard, uint64_t *top, const uint64_t *entry, size_t words)
{
	uint64_t *leaf = top;
	Path path;
	Placement placement;

	TREE_ASSERT(shard_is_exclusive(tree, shard) && shard_covers(shard, entry, words));
	path.slots[0] = top;
	for (path.depth = 0; slot_kind(leaf, words) == SLOT_NODE;)
	{
		leaf = node_descend(tree, leaf, entry, words);
		if (++path.depth < PATH_LEVELS)
			path.slots[path.depth] = leaf;
	}

	if (slot_kind(leaf, words) == SLOT_OVERFLOW)
		placement = place_in_overflow(tree, leaf, entry, words);
	else if (slot_kind(leaf, words) == SLOT_POSTING)
		placement = place_in_posting(tree, leaf, entry);
	else
		placement = place_in_cells(leaf, entry, words);
	if (placement == ALREADY_THERE)
		return TREE_UNCHANGED;
	if (placement == LEAF_IS_FULL && !place_in_full_leaf(tree, shard, leaf, entry, words))
		return TREE_NO_MEMORY;

	uint64_t *adjusted = count_insert(tree, &path, entry, placement != PLACED_IN_SLOT, words);

	if (placement == LEAF_IS_FULL && top == shard_root(shard, words) &&
		adjust_wants_compaction(tree, shard))
		adjusted = top;
	if (adjusted != NULL && !adjust_slot(tree, shard, adjusted, entry, false))
		return TREE_NO_MEMORY;
	return TREE_CHANGED;
}

/*
 * Put an entry whose key is above all others at the end of a leaf of the buffer, which needs no
 * search. False if that is not such a leaf, or there is no room.
 */
ALWAYS_INLINE bool
place_at_end(const Tree *tree, Shard *shard, uint64_t *leaf, const uint64_t *entry, size_t words)
{
	if (slot_kind(leaf, words) == SLOT_DATA)
	{
		entry_copy(leaf + slot_inline_count(leaf, words) * words, entry, words);
		return true;
	}
	/* The leaf is going to fill, so it gets all its room at once. */
	if (slot_kind(leaf, words) == SLOT_DATA_FULL &&
		!enlarge_leaf(tree, shard_arena(shard, words), leaf, LEAF_MAX_ENTRIES, words))
		return false;
	if (slot_kind(leaf, words) != SLOT_OVERFLOW ||
		overflow_count(leaf, words) == overflow_capacity(leaf, words))
		return false;
	entry_copy(slot_target(tree, leaf, words) + overflow_count(leaf, words) * words, entry, words);
	overflow_count_one_more(leaf, words);
	return true;
}

/* What a buffer is for does not count toward its adjustment: it is as if built with the entry. */
ALWAYS_INLINE TreeResult
append(const Tree *tree, Shard *shard, const uint64_t *entry, size_t words)
{
	uint64_t *root = shard_root(shard, words);
	Node *buffer = (Node *) root;
	bool is_highest = entry[buffer->model.word] > buffer->model.highest;
	uint64_t *last = buffer_extend(tree, root, entry, words);
	TreeResult result = TREE_CHANGED;

	if (LIKELY(is_highest && place_at_end(tree, shard, last, entry, words)))
		buffer->entries++;
	else
	{
		size_t elsewhere = buffer->entries - slot_entry_count(last, words);

		result = insert_below(tree, shard, last, entry, words);
		buffer->entries = (uint16_t) (elsewhere + slot_entry_count(last, words));
	}
	if (buffer->built < buffer->entries)
		buffer->built = buffer->entries;
	return result;
}

/* Whether the shard's root must be adjusted before the entry can go in. */
ALWAYS_INLINE bool
root_is_full(const uint64_t *root, const uint64_t *entry, size_t words)
{
	const Node *node = (const Node *) root;

	if (slot_is_buffer(root, words) && buffer_refuses(node, entry, words))
		return true;
	return slot_kind(root, words) == SLOT_NODE && node->entries >= SHARD_MAX_ENTRIES;
}

ALWAYS_INLINE TreeResult
insert(const Tree *tree, const uint64_t *entry, size_t words)
{
	for (;;)
	{
		Shard *shard = directory_lock_shard(tree, entry, true, words);
		uint64_t *root = shard_root(shard, words);
		TreeResult result = TREE_NO_MEMORY;
		bool was_adjusted = false;

		if (UNLIKELY(shard->residency != RANGE_RESIDENT) && !residency_keeps_insert(tree, shard))
			result = TREE_UNCHANGED;
		else if (UNLIKELY(root_is_full(root, entry, words)))
			was_adjusted = adjust_slot(tree, shard, root, entry, false);
		else if (slot_is_buffer(root, words) && buffer_is_appended((Node *) root, entry, words))
			result = append(tree, shard, entry, words);
		else
			result = insert_below(tree, shard, root, entry, words);
		shard_unlock(tree, shard, true);
		if (!was_adjusted)
			return result;
	}
}

/* Not inlined, so that it does not compete for registers with the two-word case. */
static __attribute__((noinline)) TreeResult
insert_wide(const Tree *tree, const uint64_t *entry)
{
	return insert(tree, entry, tree->words);
}

TreeResult
tree_insert(Tree *tree, const uint64_t *entry)
{
	TREE_ASSERT((entry[tree->words - 1] & ENTRY_SPARE_MASK) == 0);
	return tree->words == ENTRY_MIN_WORDS ? insert(tree, entry, ENTRY_MIN_WORDS)
										  : insert_wide(tree, entry);
}
