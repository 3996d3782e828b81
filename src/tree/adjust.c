/*
 * How to adjust (section 4.3.2): gather a subtree's entries and build it again. At a
 * shard's root, that also compacts the arena, and splits or merges shards.
 */
#include "tree/adjust.h"

#include "tree/build.h"
#include "tree/directory.h"

#include <string.h>

#define SPLIT_ENTRIES (SHARD_TARGET_ENTRIES + SHARD_TARGET_ENTRIES / 3)
#define APPEND_SPLIT_ENTRIES (SHARD_TARGET_ENTRIES - SHARD_TARGET_ENTRIES / 6)
/* A shard that is split off for appends starts with at least this many entries. */
#define APPEND_SEED ((size_t) 1024)
/* An insert counts as an append if it is among this many highest entries. */
#define APPEND_DISORDER 8
/* Appends will not reach a key that lies this many times a shard's span beyond them. */
#define DISTANT_SPANS 1024

static uint64_t *
room_for_entries(const Tree *tree, size_t count)
{
	return tree->host->scratch(TREE_SCRATCH_ENTRIES, entry_bytes(count + SLOT_CELLS, tree->words));
}

static bool
build_contents(const Tree *tree, ShardContents *contents, const uint64_t *entries, size_t count,
			   const Growth *growth)
{
	contents->arena = (Arena){0};
	return build_subtree(tree, &contents->arena, contents->root, entries, count, growth);
}

/*
 * Contents for a shard that appends will fill. The rows of one key are in the heap's order, so a
 * line on their TIDs can be extended for them. Different keys go to an edge buffer.
 */
static bool
build_for_appends(const Tree *tree, ShardContents *contents, const uint64_t *entries, size_t count,
				  const uint64_t *newest)
{
	size_t words = tree->words;

	if (entry_equal(entries, entries + (count - 1) * words, words - 1))
		return build_contents(tree, contents, entries, count,
							  &(Growth){newest, SHARD_TARGET_ENTRIES - count});
	contents->arena = (Arena){0};
	return build_buffer(tree, &contents->arena, contents->root, entries, count);
}

/* Move the entries from `cut` on to a new shard. With `appends`, more will follow them. */
static bool
split(const Tree *tree, Shard *left, const uint64_t *entries, size_t count, size_t cut,
	  const Growth *growth, bool appends)
{
	size_t words = tree->words;
	const uint64_t *upper = entries + cut * words;
	ShardContents lower_half;
	ShardContents upper_half = {0};
	Shard *right = NULL;

	TREE_ASSERT(shard_is_exclusive(tree, left));
	TREE_ASSERT(left->residency == RANGE_RESIDENT && cut > 0 && cut < count);
	if (build_contents(tree, &lower_half, entries, cut, growth) &&
		(appends ? build_for_appends(tree, &upper_half, upper, count - cut, growth->newest)
				 : build_contents(tree, &upper_half, upper, count - cut, growth)))
		right = directory_take_shard(tree);
	if (right == NULL)
	{
		arena_release(tree, &lower_half.arena);
		arena_release(tree, &upper_half.arena);
		return false;
	}

	/* Lock the new shard too: if it was used before, an old directory can still lead to it. */
	shard_lock(tree, right, true);
	shard_install(tree, right, &upper_half);
	shard_install(tree, left, &lower_half);
	shard_divide(left, right, upper - words, upper, words);
	left->serial = directory_next_serial(tree);
	right->serial = directory_next_serial(tree);
	directory_add(tree, right, true);
	shard_unlock(tree, right, true);
	return true;
}

/* The number of entries, less those at the end that lie far beyond the newest, as NULL does. */
static size_t
count_within_reach(const uint64_t *entries, size_t count, const uint64_t *newest, size_t words)
{
	uint64_t span = newest[0] > entries[0] ? newest[0] - entries[0] : 0;

	while (count > 0 && entries[(count - 1) * words] > newest[0] &&
		   (entries[(count - 1) * words] - newest[0]) / DISTANT_SPANS > span)
		count--;
	return count;
}

/*
 * Split a shard that fills by appends near its end. The lower part will get few more inserts, so it
 * needs no further build. The last 1,024 to 2,048 entries start a new shard. Entries from `reach`
 * on would stay ahead of all appends, so they first get a shard of their own.
 */
static bool
split_for_appends(const Tree *tree, Shard *shard, const uint64_t *entries, size_t count,
				  size_t reach, const Growth *growth)
{
	size_t cut =
		shard_choose_cut(entries, reach - 2 * APPEND_SEED, reach - APPEND_SEED, tree->words);

	if (reach < count && !split(tree, shard, entries, count, reach, growth, false))
		return false;
	return split(tree, shard, entries, reach, cut, growth, true);
}

static bool
replace_root(const Tree *tree, Shard *shard, const uint64_t *entries, size_t count,
			 const Growth *growth)
{
	size_t words = tree->words;
	size_t reach = growth != NULL ? count_within_reach(entries, count, growth->newest, words) : 0;
	ShardContents contents;

	if (reach >= APPEND_SPLIT_ENTRIES && reach <= SPLIT_ENTRIES &&
		!entry_less(growth->newest, entries + (reach - APPEND_DISORDER) * words, words))
		return split_for_appends(tree, shard, entries, count, reach, growth);
	if (count > SPLIT_ENTRIES)
		return split(
			tree, shard, entries, count,
			shard_choose_cut(entries, count / 2 - count / 16, count / 2 + count / 16, words),
			growth, false);
	if (!build_contents(tree, &contents, entries, count, growth))
		return false;
	shard_install(tree, shard, &contents);
	return true;
}

bool
adjust_slot(const Tree *tree, Shard *shard, uint64_t *slot, const uint64_t *newest, bool add_newest)
{
	size_t words = tree->words;
	Arena *arena = shard_arena(shard, words);
	bool was_node = slot_kind(slot, words) == SLOT_NODE;
	uint64_t *entries = room_for_entries(tree, slot_entry_count(slot, words));
	Growth inserting = {newest, 0};
	const Growth *growth = newest != NULL ? &inserting : NULL;
	size_t old_bytes = 0;

	TREE_ASSERT(shard_is_exclusive(tree, shard));
	TREE_ASSERT(newest != NULL || !add_newest);
	if (entries == NULL)
		return false;

	size_t count = slot_gather(tree, slot, entries, &old_bytes);

	if (newest != NULL && add_newest)
	{
		size_t rank = entries_below(entries, count, newest, words);
		uint64_t *place = entries + rank * words;

		memmove(place + words, place, entry_bytes(count++ - rank, words));
		entry_copy(place, newest, words);
	}
	if (slot == shard_root(shard, words))
	{
		if (!replace_root(tree, shard, entries, count, growth))
			return false;
	}
	else if (build_subtree(tree, arena, slot, entries, count, growth))
		arena->garbage += old_bytes;
	else
		return false;
	if (was_node)
		__atomic_fetch_add(&tree->header->adjustments, 1, __ATOMIC_RELAXED);
	return true;
}

static bool
merge(const Tree *tree, Shard *left, Shard *right)
{
	size_t words = tree->words;
	size_t left_count = slot_entry_count(shard_root(left, words), words);
	size_t right_count = slot_entry_count(shard_root(right, words), words);
	size_t count = left_count + right_count;
	size_t bytes = 0;
	ShardContents contents;

	TREE_ASSERT(shard_is_exclusive(tree, left) && shard_is_exclusive(tree, right));
	if (left->residency != right->residency || left->residency == RANGE_FILLING ||
		(count > SHARD_TARGET_ENTRIES && left_count > 0 && right_count > 0))
		return true;

	uint64_t *entries = room_for_entries(tree, count);

	if (entries == NULL)
		return false;
	slot_gather(tree, shard_root(left, words), entries, &bytes);
	slot_gather(tree, shard_root(right, words), entries + left_count * words, &bytes);
	if (!build_contents(tree, &contents, entries, count, NULL))
		return false;
	shard_install(tree, left, &contents);
	build_contents(tree, &contents, entries, 0, NULL);
	shard_install(tree, right, &contents);
	directory_remove(tree, left, right);
	return true;
}

bool
adjust_merge(const Tree *tree, const uint64_t *entry_of_left)
{
	size_t words = tree->words;
	Shard *left = directory_lock_shard(tree, entry_of_left, true, words);
	uint64_t next[ENTRY_MAX_WORDS];
	bool had_memory = true;

	entry_copy(next, shard_high(left, words), words);
	if (entry_step(next, false, words))
	{
		/*
		 * Use the locked search: a guess might name a shard to the left, and break the order of
		 * locks. The neighbour cannot go away, as that takes our lock on `left`.
		 */
		Shard *right = directory_find(tree, next);

		shard_lock(tree, right, true);
		had_memory = merge(tree, left, right);
		shard_unlock(tree, right, true);
	}
	shard_unlock(tree, left, true);
	return had_memory;
}
