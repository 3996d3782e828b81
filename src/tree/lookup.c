/*
 * Lookup (algorithm 2), in three steps. Each passes the cases that it cannot answer to the next:
 *
 * 1. One row, with a one-word key, in a slot of a root that has a shortcut. That takes few
 *    instructions and no branch that is hard to predict, so the CPU runs ahead of the cache miss.
 * 2. Any key whose rows are in one leaf, still under the pin alone.
 * 3. Anything else is a range, read under the lock.
 */
#include "tree/read.h"

#include "tree/directory.h"

#ifdef __x86_64__
#include <immintrin.h>
#define VECTOR_TARGET __attribute__((target("avx2,bmi2,popcnt")))
#endif

#define NOINLINE static __attribute__((noinline))
#define UNSETTLED SIZE_MAX

/* A bit for each of the cells 0, 2, 1 and 3 of a two-word slot, if it starts with the key. */
typedef unsigned CellMatcher(const uint64_t *slot, const uint64_t *key);

typedef size_t PinnedReader(Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
							size_t limit, Shard *shard);

/*
 * Indexed by a CellMatcher's result: the byte at which the only match ends; 0 for none or several.
 */
static const uint8_t sole_match_end[1 << SLOT_CELLS] = {[1] = 16, [2] = 48, [4] = 32, [8] = 64};

ALWAYS_INLINE bool
has_key(const uint64_t *cell, const uint64_t *key, size_t words)
{
	uint64_t difference = 0;

	for (size_t word = 0; word < words - 1; word++)
		difference |= cell[word] ^ key[word];
	return difference == 0;
}

/* Counts the cells that have the key, and points at the last of them. */
ALWAYS_INLINE size_t
count_matches(const uint64_t *cells, size_t count, const uint64_t *key, const uint64_t **found,
			  size_t words)
{
	size_t matches = 0;
	size_t position = 0;

#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++)
	{
		size_t match = has_key(cells + i * words, key, words);

		matches += match;
		position = match ? i : position;
	}
	*found = cells + position * words;
	return matches;
}

ALWAYS_INLINE size_t
read_leaf(const Tree *tree, const uint64_t *slot, const EntryRange *range, bool backward,
		  uint64_t *out, size_t limit, size_t words)
{
	const uint64_t *key = range->low;
	const uint64_t *entry = NULL;
	size_t last = words - 1;
	size_t matches = SLOT_CELLS;

	TREE_ASSERT(slot_kind(slot, words) != SLOT_NODE);
	if (slot_kind(slot, words) == SLOT_OVERFLOW &&
		entry_less(slot + (INLINE_BESIDE_LINK - 1) * words, key, last))
		matches = entry_less(key, slot + INLINE_BESIDE_LINK * words, last)
					  ? 0
					  : count_matches(slot_target(tree, slot, words), overflow_count(slot, words),
									  key, &entry, words);
	else if (slot_kind(slot, words) != SLOT_POSTING)
		matches = count_matches(slot, SLOT_CELLS, key, &entry, words);
	if (matches == 0)
		return 0;
	if (UNLIKELY(matches > 1 || !cell_is_entry(entry, words) || entry[last] < key[last] ||
				 entry[last] > range->high[last]))
		return range_read_leaf(tree, slot, range, backward, out, limit);
	entry_copy(out, entry, words);
	return 1;
}

/*
 * The leaf with all rows of the key. NULL if they span several leaves, or if a segment on the way
 * is not mapped, since a pinned reader must not call the host.
 */
ALWAYS_INLINE const uint64_t *
leaf_of(const Tree *tree, Shard *shard, const uint64_t *key, size_t words)
{
	const uint64_t *slot = shard_root(shard, words);

	while (slot_kind(slot, words) == SLOT_NODE)
	{
		if (UNLIKELY(((const Node *) slot)->model.word == words - 1 ||
					 !slot_target_is_mapped(tree, slot, words)))
			return NULL;
		slot = node_descend(tree, slot, key, words);
	}
	return slot_has_link(slot, words) && !slot_target_is_mapped(tree, slot, words) ? NULL : slot;
}

/* Step 2. Releases the caller's pin. Returns the number of entries, or UNSETTLED for step 3. */
ALWAYS_INLINE size_t
read_pinned(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
			Shard *shard, size_t words)
{
	const uint64_t *leaf = NULL;

	TREE_ASSERT(!tree->shared || RACY_LOAD(shard->pins) > 0);
	if (LIKELY(shard_is_open(shard) && !entry_less(range->low, shard_low(shard), words) &&
			   !entry_less(shard_high(shard, words), range->high, words)))
		leaf = leaf_of(tree, shard, range->low, words);
	if (UNLIKELY(leaf == NULL))
	{
		shard_unpin(shard, tree->shared);
		return UNSETTLED;
	}

	size_t count = read_leaf(tree, leaf, range, backward, out, limit, words);

	shard_unpin(shard, tree->shared);
	return count;
}

ALWAYS_INLINE size_t
read_key(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
		 size_t words)
{
	size_t count = UNSETTLED;

	if (has_key(range->high, range->low, words))
	{
		Shard *shard = directory_guess(tree, range->low, words);

		shard_pin(shard, tree->shared);
		count = read_pinned(tree, range, backward, out, limit, shard, words);
	}
	return count != UNSETTLED ? count : range_read(tree, range, backward, out, limit);
}

/* A TreeReader that starts at step 2. */
static size_t
careful_reader(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	return FOR_WIDTH(tree->words, read_key, tree, range, backward, out, limit);
}

NOINLINE size_t
read_further(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
			 Shard *shard)
{
	size_t count = read_pinned(tree, range, backward, out, limit, shard, ENTRY_MIN_WORDS);

	return count != UNSETTLED ? count : lookup_afresh(tree, range, backward, out, limit);
}

/*
 * The end of step 1; releases the caller's pin. A slot that holds the key must be the right one, so
 * neither the shard's range nor the slot needs a check.
 */
ALWAYS_INLINE size_t
read_sole_row(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
			  Shard *shard, uintptr_t address, bool shared, CellMatcher *match)
{
	const uint64_t *slot = (const uint64_t *) address;
	size_t end = sole_match_end[match(slot, range->low)];

	if (UNLIKELY(end == 0 || !slot_has_cells(slot, ENTRY_MIN_WORDS)))
		return read_further(tree, range, backward, out, limit, shard);

	const uint64_t *entry = (const uint64_t *) (address + end) - ENTRY_MIN_WORDS;

	if (UNLIKELY(!cell_is_entry(entry, ENTRY_MIN_WORDS) || entry[1] < range->low[1] ||
				 entry[1] > range->high[1]))
		return read_further(tree, range, backward, out, limit, shard);
	memcpy(out, entry, entry_bytes(1, ENTRY_MIN_WORDS));
	shard_unpin(shard, shared);
	return 1;
}

/* Step 1 for a root with a spline. Releases the caller's pin. */
ALWAYS_INLINE size_t
read_by_spline(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
			   Shard *shard, CellMatcher *match, SplineChooser *choose)
{
	const Shortcut *shortcut = &shard->shortcut;
	const Node *root = (const Node *) shard_root(shard, ENTRY_MIN_WORDS);

	if (!shard_is_open(shard) || !shortcut->on_spline || !shortcut->whole_keys ||
		tree->segments[shortcut->segment] == 0)
		return read_further(tree, range, backward, out, limit, shard);

	uintptr_t second_slot = tree->segments[shortcut->segment] + shortcut->offset;
	uint64_t index = shard_shortcut_slot(
		shard, spline_apply(&root->model.spline, (const void *) (second_slot - CACHE_LINE),
							range->low[0], choose));

	if (UNLIKELY(index >= shortcut->slots))
		return read_further(tree, range, backward, out, limit, shard);
	return read_sole_row(tree, range, backward, out, limit, shard,
						 second_slot + slot_bytes(index, ENTRY_MIN_WORDS), tree->shared, match);
}

/* Step 1, for a directory of this shape. */
ALWAYS_INLINE size_t
read_by_shortcut(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
				 DirectoryShape shape, bool shared, CellMatcher *match, PinnedReader *by_spline)
{
	uint64_t key = range->low[0];

	if (UNLIKELY(key != range->high[0]))
		return range_read(tree, range, backward, out, limit);

	TreeRef ref = directory_predict(tree->directory, shape, key);
	uintptr_t start = tree->segments[ref_segment(ref)];

	if (UNLIKELY(start == 0))
		return lookup_afresh(tree, range, backward, out, limit);

	Shard *shard = (Shard *) (start + ref_offset(ref));

	shard_pin(shard, shared);

	uint64_t slots = __atomic_load_n(&shard->shortcut.open_slots, __ATOMIC_SEQ_CST);
	uint64_t index = shard_shortcut_slot(shard, key);

	if (UNLIKELY(index >= slots || (start = tree->segments[shard->shortcut.segment]) == 0))
		return by_spline(tree, range, backward, out, limit, shard);
	return read_sole_row(tree, range, backward, out, limit, shard,
						 start + shard->shortcut.offset + slot_bytes(index, ENTRY_MIN_WORDS),
						 shared, match);
}

ALWAYS_INLINE unsigned
match_one_by_one(const uint64_t *slot, const uint64_t *key)
{
	return (unsigned) (slot[0] == *key) + (unsigned) (slot[4] == *key) * 2 +
		   (unsigned) (slot[2] == *key) * 4 + (unsigned) (slot[6] == *key) * 8;
}

NOINLINE size_t
portable_spline(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
				Shard *shard)
{
	return read_by_spline(tree, range, backward, out, limit, shard, match_one_by_one,
						  spline_choose);
}

static size_t
portable_reader(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	return read_by_shortcut(tree, range, backward, out, limit, tree->directory->model.shape,
							tree->shared, match_one_by_one, portable_spline);
}

#ifdef VECTOR_TARGET
VECTOR_TARGET ALWAYS_INLINE unsigned
match_at_once(const uint64_t *slot, const uint64_t *key)
{
	const __m256i *halves = (const __m256i *) slot;
	__m256i keys =
		_mm256_unpacklo_epi64(_mm256_loadu_si256(halves), _mm256_loadu_si256(halves + 1));
	__m256i equal = _mm256_cmpeq_epi64(keys, _mm256_set1_epi64x((long long) *key));

	return (unsigned) _mm256_movemask_pd(_mm256_castsi256_pd(equal));
}

/*
 * spline_choose() in AVX2, which compares only signed numbers: hence the flipped sign bits. Each
 * knot gives four bits of the mask. We count one of them, for all knots but the first.
 */
VECTOR_TARGET ALWAYS_INLINE size_t
choose_at_once(const uint64_t *knots, uint64_t key)
{
	const __m256i *halves = (const __m256i *) knots;
	__m256i sign = _mm256_set1_epi64x(INT64_MIN);
	__m256i keys = _mm256_set1_epi64x((long long) key) ^ sign;
	__m256i below =
		_mm256_packs_epi32(_mm256_cmpgt_epi64(keys, _mm256_loadu_si256(halves) ^ sign),
						   _mm256_cmpgt_epi64(keys, _mm256_loadu_si256(halves + 1) ^ sign));

	return (size_t) __builtin_popcountll((uint32_t) _mm256_movemask_epi8(below) & 0x11111110U);
}

VECTOR_TARGET NOINLINE size_t
vector_spline(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit,
			  Shard *shard)
{
	return read_by_spline(tree, range, backward, out, limit, shard, match_at_once, choose_at_once);
}

/*
 * One function for each shape of directory, shared or not. If the shape changes, a wrong guess
 * leads to lookup_afresh(), which chooses again.
 */
#define VECTOR_READER(name, shape, shared)                                                         \
	VECTOR_TARGET static size_t name(Tree *tree, const EntryRange *range, bool backward,           \
									 uint64_t *out, size_t limit)                                  \
	{                                                                                              \
		return read_by_shortcut(tree, range, backward, out, limit, shape, shared, match_at_once,   \
								vector_spline);                                                    \
	}

VECTOR_READER(private_line_reader, DIRECTORY_LINE, false)
VECTOR_READER(private_logarithm_reader, DIRECTORY_LOGARITHM, false)
VECTOR_READER(private_search_reader, DIRECTORY_SEARCH, false)
VECTOR_READER(shared_line_reader, DIRECTORY_LINE, true)
VECTOR_READER(shared_logarithm_reader, DIRECTORY_LOGARITHM, true)
VECTOR_READER(shared_search_reader, DIRECTORY_SEARCH, true)

static TreeReader *const vector_readers[][2] = {
	[DIRECTORY_LINE] = {private_line_reader, shared_line_reader},
	[DIRECTORY_LOGARITHM] = {private_logarithm_reader, shared_logarithm_reader},
	[DIRECTORY_SEARCH] = {private_search_reader, shared_search_reader}};
#endif

static TreeReader *
choose_reader(const Tree *tree)
{
	if (tree->words != ENTRY_MIN_WORDS)
		return careful_reader;
#ifdef VECTOR_TARGET
	if (!tree->portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
		__builtin_cpu_supports("popcnt"))
		return vector_readers[RACY_LOAD(tree->directory->model.shape)][tree->shared];
#endif
	return portable_reader;
}

__attribute__((noinline)) size_t
lookup_afresh(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	tree->directory = directory_of(tree);
	tree->read = choose_reader(tree);
	return careful_reader(tree, range, backward, out, limit);
}
