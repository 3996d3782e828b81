/* Insert (algorithm 3), and when to adjust (algorithm 4). */
#include "tree/shard.h"

#include <string.h>

#define MIN_ADJUSTED_ENTRIES 64
/* Inserts deeper than this may be piling up in one place. */
#define EXPECTED_DEPTH 3
/* Deeper than this, an adjustment is tried even if the last one did no better. */
#define WORRYING_DEPTH 5
#define PATH_LEVELS 8
#define LOPSIDED_DIVISOR 8
/* Whatever beta is, this share of a subtree's size in inserts pays for each adjustment. */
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
	size_t rank = entries_below(entries, count, entry, words);
	uint64_t *place = entries + rank * words;

	if (rank < count && entry_equal(place, entry, words))
		return ALREADY_THERE;
	if (count == capacity)
		return LEAF_IS_FULL;
	if (rank < count)
		memmove(place + words, place, entry_bytes(count - rank, words));
	entry_copy(place, entry, words);
	return PLACED_IN_SLOT;
}

/* The array takes the entry, or the slot's last one if the entry belongs before that. */
ALWAYS_INLINE Placement
place_in_overflow(const Tree *tree, uint64_t *slot, const uint64_t *entry, size_t words)
{
	uint64_t *array = slot_target(tree, slot, words);
	uint64_t *last_inline = slot + (INLINE_BESIDE_LINK - 1) * words;
	size_t count = overflow_count(slot, words);
	size_t capacity = overflow_capacity(slot, words);
	bool displaces = !entry_less(last_inline, entry, words);

	if (displaces &&
		place_sorted(slot, INLINE_BESIDE_LINK, INLINE_BESIDE_LINK, entry, words) == ALREADY_THERE)
		return ALREADY_THERE;

	Placement placement =
		place_sorted(array, count, capacity, displaces ? last_inline : entry, words);

	if (placement != PLACED_IN_SLOT)
		return placement;
	if (displaces)
		place_sorted(slot, INLINE_BESIDE_LINK - 1, INLINE_BESIDE_LINK, entry, words);
	entry_copy(last_inline + words, array, words - 1);
	slot_set_link(slot, SLOT_OVERFLOW, slot_ref(slot, words), count + 1, capacity, words);
	return PLACED_OUTSIDE;
}

static Placement
place_in_posting(const Tree *tree, uint64_t *slot, const uint64_t *entry)
{
	size_t words = tree->words;
	Posting *posting = (Posting *) slot;

	if (!entry_equal(posting->prefix, entry, words - 1))
		return LEAF_IS_FULL;

	Placement placement = place_sorted(slot_target(tree, slot, words), posting->count,
									   posting->capacity, entry + words - 1, 1);

	posting->count += placement == PLACED_IN_SLOT;
	return placement;
}

/*
 * By alpha and beta alone, a hot spot would gain a level each time its size halves, and
 * appends would pile up in an edge slot. Both show as a child that has outgrown anything
 * that the node's build left in one slot.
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

/* Count the insert in the nodes above its leaf. Returns the highest one to adjust, if any. */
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

		node->entries++;
		if (node->inserts < UINT16_MAX)
		{
			node->inserts++;
			node->conflicts += conflict;
		}
		if (highest == NULL && needs_adjustment(tree, slot, child, path->depth, words))
			highest = slot;
		slot = child;
	}
	return highest;
}

ALWAYS_INLINE TreeResult
insert_in_shard(const Tree *tree, Shard *shard, const uint64_t *entry, size_t words)
{
	uint64_t *root = shard_root(shard, words);
	uint64_t *leaf = root;
	Path path;
	Placement placement;

	path.slots[0] = root;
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
		placement = place_sorted(leaf, slot_inline_count(leaf, words), SLOT_CELLS, entry, words);
	if (placement == ALREADY_THERE)
		return TREE_UNCHANGED;
	if (placement == LEAF_IS_FULL && !adjust_slot(tree, shard, leaf, entry, true))
		return TREE_NO_MEMORY;

	uint64_t *adjusted = count_insert(tree, &path, entry, placement != PLACED_IN_SLOT, words);

	if (placement == LEAF_IS_FULL && adjust_wants_compaction(tree, shard))
		adjusted = root;
	if (adjusted != NULL && !adjust_slot(tree, shard, adjusted, entry, false))
		return TREE_NO_MEMORY;
	return TREE_CHANGED;
}

ALWAYS_INLINE TreeResult
insert(const Tree *tree, const uint64_t *entry, size_t words)
{
	for (;;)
	{
		Shard *shard = shard_lock(tree, entry, true, words);
		uint64_t *root = shard_root(shard, words);
		bool full =
			slot_kind(root, words) == SLOT_NODE && ((Node *) root)->entries >= SHARD_MAX_ENTRIES;
		TreeResult result = TREE_NO_MEMORY;
		bool was_split = full && adjust_slot(tree, shard, root, entry, false);

		if (!full)
			result = insert_in_shard(tree, shard, entry, words);
		tree_unlock(tree, &shard->lock);
		if (!was_split)
			return result;
	}
}

TreeResult
tree_insert(Tree *tree, const uint64_t *entry)
{
	return FOR_WIDTH(tree->words, insert, tree, entry);
}
