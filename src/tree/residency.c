/*
 * Partial trees. The shards still cover all entries, but an absent one is empty, and stands for
 * entries that the tree does not know. Absent neighbours are merged, so they cost next to nothing.
 *
 *	absent --tree_begin_fill()--> filling --tree_finish_fill()--> resident
 *
 * The entries that fill a shard are fetched while writers go on. Inserts can be added to them in
 * any order, so a filling shard collects those. A delete cannot be applied to what has not arrived,
 * so it makes the shard absent again.
 */
#include "tree/residency.h"

#include "tree/adjust.h"
#include "tree/build.h"
#include "tree/directory.h"

/* Too few for a split, and with a load's entries still few enough for one shard. */
#define MAX_COLLECTED_ENTRIES 16384

_Static_assert(MAX_COLLECTED_ENTRIES + TREE_LOAD_ENTRIES < SHARD_MAX_ENTRIES,
			   "a fill fits a shard");

static size_t
entries_of(Shard *shard, size_t words)
{
	return slot_entry_count(shard_root(shard, words), words);
}

void
residency_vacate(const Tree *tree, Shard *shard)
{
	ShardContents nothing = {0};

	TREE_ASSERT(shard_is_exclusive(tree, shard));
	slot_set_data(nothing.root, NULL, 0, tree->words);
	shard->residency = RANGE_ABSENT;
	shard_install(tree, shard, &nothing);
}

bool
residency_keeps_insert(const Tree *tree, Shard *shard)
{
	if (entries_of(shard, tree->words) >= MAX_COLLECTED_ENTRIES)
		residency_vacate(tree, shard);
	return shard->residency == RANGE_FILLING;
}

void
tree_describe_range(const Tree *tree, const uint64_t *entry, TreeRange *range)
{
	size_t words = tree->words;
	Shard *shard = directory_lock_shard(tree, entry, false, words);

	entry_copy(range->bounds.low, shard_low(shard), words);
	entry_copy(range->bounds.high, shard_high(shard, words), words);
	range->residency = (Residency) shard->residency;
	range->serial = shard->serial;
	range->entries = entries_of(shard, words);
	range->bytes = shard_arena(shard, words)->bytes;
	shard_unlock(tree, shard, false);
}

size_t
tree_drop_range(const Tree *tree, const uint64_t *entry)
{
	size_t words = tree->words;
	Shard *shard = directory_lock_shard(tree, entry, true, words);
	size_t entries = entries_of(shard, words);
	uint64_t before[ENTRY_MAX_WORDS];

	residency_vacate(tree, shard);
	entry_copy(before, shard_low(shard), words);
	shard_unlock(tree, shard, true);

	/* If these fail, the absent range merely stays in pieces. */
	adjust_merge(tree, entry);
	if (entry_step(before, true, words))
		adjust_merge(tree, before);
	return entries;
}

/* Make `bound` the start of a shard, if it lies within an absent one. False if there is no room. */
static bool
cut_absent_range(const Tree *tree, const uint64_t *bound)
{
	size_t words = tree->words;
	Shard *left = directory_lock_shard(tree, bound, true, words);
	bool needs_cut = left->residency == RANGE_ABSENT && !entry_equal(shard_low(left), bound, words);
	Shard *right = needs_cut ? directory_take_shard(tree) : NULL;

	if (right != NULL)
	{
		shard_lock(tree, right, true);
		shard_divide_at(left, right, bound, words);
		directory_add(tree, right, true);
		shard_unlock(tree, right, true);
	}
	shard_unlock(tree, left, true);
	return !needs_cut || right != NULL;
}

TreeResult
tree_begin_fill(const Tree *tree, const EntryRange *bounds, uint64_t *serial)
{
	size_t words = tree->words;
	uint64_t after[ENTRY_MAX_WORDS];

	TREE_ASSERT(!entry_less(bounds->high, bounds->low, words));
	entry_copy(after, bounds->high, words);
	if (!cut_absent_range(tree, bounds->low) ||
		(entry_step(after, false, words) && !cut_absent_range(tree, after)))
		return TREE_NO_MEMORY;

	Shard *shard = directory_lock_shard(tree, bounds->low, true, words);
	bool begins = shard->residency == RANGE_ABSENT &&
				  entry_equal(shard_low(shard), bounds->low, words) &&
				  entry_equal(shard_high(shard, words), bounds->high, words);

	if (begins)
	{
		shard->residency = RANGE_FILLING;
		*serial = shard->serial = directory_next_serial(tree);
	}
	shard_unlock(tree, shard, true);
	return begins ? TREE_CHANGED : TREE_UNCHANGED;
}

/* Merge two sorted sets, of which the second may lie in `out` beyond all that is written. */
static size_t
unite(uint64_t *out, const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count,
	  size_t words)
{
	const uint64_t *a_end = a + a_count * words;
	const uint64_t *b_end = b + b_count * words;
	size_t count = 0;

	while (a < a_end || b < b_end)
	{
		bool takes_a = b == b_end || (a < a_end && !entry_less(b, a, words));
		bool takes_b = a == a_end || (b < b_end && !entry_less(a, b, words));

		entry_copy(out + count++ * words, takes_a ? a : b, words);
		a += takes_a * words;
		b += takes_b * words;
	}
	return count;
}

static bool
fill(const Tree *tree, Shard *shard, const uint64_t *entries, size_t count)
{
	size_t words = tree->words;
	size_t collected = entries_of(shard, words);
	uint64_t *all = tree->host->scratch(TREE_SCRATCH_ENTRIES,
										entry_bytes(count + 2 * collected + SLOT_CELLS, words));
	ShardContents contents = {0};
	size_t bytes = 0;

	if (all == NULL)
		return false;

	uint64_t *inserted = all + (count + collected) * words;

	slot_gather(tree, shard_root(shard, words), inserted, &bytes);
	count = unite(all, entries, count, inserted, collected, words);
	if (!build_subtree(tree, &contents.arena, contents.root, all, count, NULL))
		return false;
	shard->residency = RANGE_RESIDENT;
	shard_install(tree, shard, &contents);
	return true;
}

TreeResult
tree_finish_fill(const Tree *tree, const EntryRange *bounds, uint64_t serial,
				 const uint64_t *entries, size_t count)
{
	size_t words = tree->words;
	Shard *shard = directory_lock_shard(tree, bounds->low, true, words);
	TreeResult result = TREE_UNCHANGED;

	TREE_ASSERT(count <= TREE_LOAD_ENTRIES && strictly_ascending(entries, count, words));
	if (shard->residency == RANGE_FILLING && shard->serial == serial)
	{
		TREE_ASSERT(count == 0 || (shard_covers(shard, entries, words) &&
								   shard_covers(shard, entries + (count - 1) * words, words)));
		result = fill(tree, shard, entries, count) ? TREE_CHANGED : TREE_NO_MEMORY;
	}
	shard_unlock(tree, shard, true);
	return result;
}
