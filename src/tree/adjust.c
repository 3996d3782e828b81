/*
 * How to adjust (section 4.3.2): gather a subtree's entries and build it again. At a
 * shard's root, that also compacts the arena, and splits or merges shards. Each function
 * returns false, having changed nothing, if there is no memory.
 */
#include "tree/build.h"
#include "tree/shard.h"

#include <string.h>

#define SPLIT_ENTRIES (SHARD_TARGET_ENTRIES + SHARD_TARGET_ENTRIES / 3)

/* A shard's contents, built aside. */
typedef struct Contents
{
	uint64_t root[SLOT_CELLS * ENTRY_MAX_WORDS];
	Arena arena;
} Contents;

static uint64_t *
room_for_entries(const Tree *tree, size_t count)
{
	return tree->host->scratch(TREE_SCRATCH_ENTRIES, entry_bytes(count + SLOT_CELLS, tree->words));
}

static bool
build_contents(const Tree *tree, Contents *contents, const uint64_t *entries, size_t count,
			   const uint64_t *newest)
{
	contents->arena = (Arena){0};
	return build_subtree(tree, &contents->arena, contents->root, entries, count, newest);
}

static void
install_contents(const Tree *tree, Shard *shard, const Contents *contents)
{
	Arena old = *shard_arena(shard, tree->words);

	memcpy(shard_root(shard, tree->words), contents->root, slot_bytes(1, tree->words));
	*shard_arena(shard, tree->words) = contents->arena;
	arena_release(tree, &old);
}

/* The widest gap before one of the entries `from` to `to`, so that clusters stay whole. */
size_t
shard_choose_cut(const uint64_t *entries, size_t from, size_t to, size_t words)
{
	size_t cut = (from + to) / 2;
	uint64_t widest = entries[cut * words] - entries[(cut - 1) * words];

	for (size_t i = from; i <= to; i++)
	{
		uint64_t gap = entries[i * words] - entries[(i - 1) * words];

		if (gap > widest)
		{
			widest = gap;
			cut = i;
		}
	}
	return cut;
}

/* The bound ends in zeroes, so that a lookup of the right's first key stays to the right. */
void
shard_divide(Shard *left, Shard *right, const uint64_t *last_of_left,
			 const uint64_t *first_of_right, size_t words)
{
	entry_fill(shard_low(right), 0, words);
	entry_copy(shard_low(right), first_of_right,
			   entry_first_difference(last_of_left, first_of_right, words) + 1);
	entry_copy(shard_high(right, words), shard_high(left, words), words);
	entry_copy(shard_high(left, words), shard_low(right), words);
	entry_step(shard_high(left, words), true, words);
}

static bool
split(const Tree *tree, Shard *left, const uint64_t *entries, size_t count, const uint64_t *newest)
{
	size_t words = tree->words;
	size_t cut = shard_choose_cut(entries, count / 2 - count / 16, count / 2 + count / 16, words);
	const uint64_t *upper = entries + cut * words;
	Contents lower_half;
	Contents upper_half = {0};
	Shard *right = NULL;

	if (build_contents(tree, &lower_half, entries, cut, newest) &&
		build_contents(tree, &upper_half, upper, count - cut, newest))
		right = directory_take_shard(tree);
	if (right == NULL)
	{
		arena_release(tree, &lower_half.arena);
		arena_release(tree, &upper_half.arena);
		return false;
	}

	/* An outdated guess can still lead to a reused shard. */
	tree_lock(tree, &right->lock, true);
	install_contents(tree, right, &upper_half);
	install_contents(tree, left, &lower_half);
	shard_divide(left, right, upper - words, upper, words);
	directory_add(tree, right, true);
	tree_unlock(tree, &right->lock);
	return true;
}

static bool
replace_root(const Tree *tree, Shard *shard, const uint64_t *entries, size_t count,
			 const uint64_t *newest)
{
	Contents contents;

	if (count > SPLIT_ENTRIES)
		return split(tree, shard, entries, count, newest);
	if (!build_contents(tree, &contents, entries, count, newest))
		return false;
	install_contents(tree, shard, &contents);
	return true;
}

/* Build the slot again. With `add_newest`, the newest entry is not in it yet. */
bool
adjust_slot(const Tree *tree, Shard *shard, uint64_t *slot, const uint64_t *newest, bool add_newest)
{
	size_t words = tree->words;
	Arena *arena = shard_arena(shard, words);
	bool was_node = slot_kind(slot, words) == SLOT_NODE;
	uint64_t *entries = room_for_entries(tree, slot_entry_count(slot, words));
	size_t old_bytes = 0;

	if (entries == NULL)
		return false;

	size_t count = slot_gather(tree, slot, entries, &old_bytes);

	if (add_newest)
	{
		size_t rank = entries_below(entries, count, newest, words);
		uint64_t *place = entries + rank * words;

		memmove(place + words, place, entry_bytes(count++ - rank, words));
		entry_copy(place, newest, words);
	}
	if (slot == shard_root(shard, words))
	{
		if (!replace_root(tree, shard, entries, count, newest))
			return false;
	}
	else if (build_subtree(tree, arena, slot, entries, count, newest))
		arena->garbage += old_bytes;
	else
		return false;
	if (was_node)
		__atomic_fetch_add(&tree->header->adjustments, 1, __ATOMIC_RELAXED);
	return true;
}

bool
adjust_wants_compaction(const Tree *tree, Shard *shard)
{
	const Arena *arena = shard_arena(shard, tree->words);

	return arena->garbage > arena->bytes / 4 + tree->host->granule;
}

static bool
merge(const Tree *tree, Shard *left, Shard *right)
{
	size_t words = tree->words;
	size_t left_count = slot_entry_count(shard_root(left, words), words);
	size_t right_count = slot_entry_count(shard_root(right, words), words);
	size_t count = left_count + right_count;
	size_t bytes = 0;
	Contents contents;

	if (count > SHARD_TARGET_ENTRIES && left_count > 0 && right_count > 0)
		return true;

	uint64_t *entries = room_for_entries(tree, count);

	if (entries == NULL)
		return false;
	slot_gather(tree, shard_root(left, words), entries, &bytes);
	slot_gather(tree, shard_root(right, words), entries + left_count * words, &bytes);
	if (!build_contents(tree, &contents, entries, count, NULL))
		return false;
	install_contents(tree, left, &contents);
	build_contents(tree, &contents, entries, 0, NULL);
	install_contents(tree, right, &contents);
	entry_copy(shard_high(left, words), shard_high(right, words), words);
	directory_remove(tree, right);
	return true;
}

/* Merge a shard with its right neighbour, if both are small or one is empty. */
bool
adjust_merge(const Tree *tree, const uint64_t *entry_of_left)
{
	size_t words = tree->words;
	Shard *left = shard_lock(tree, entry_of_left, true, words);
	uint64_t next[ENTRY_MAX_WORDS];
	bool had_memory = true;

	entry_copy(next, shard_high(left, words), words);
	if (entry_step(next, false, words))
	{
		/* No guess here, as it might lie to the left. The neighbour cannot go away. */
		Shard *right = directory_find(tree, next);

		tree_lock(tree, &right->lock, true);
		had_memory = merge(tree, left, right);
		tree_unlock(tree, &right->lock);
	}
	tree_unlock(tree, &left->lock);
	return had_memory;
}
