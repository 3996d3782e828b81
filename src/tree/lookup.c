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

#if defined(__x86_64__)
#include <immintrin.h>
#define VECTOR_TARGET __attribute__((target("avx2,bmi2")))
#define CPU_HAS_VECTORS (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
#elif defined(__aarch64__) && defined(__ARM_NEON) && defined(__AARCH64EL__)
#include <arm_neon.h>
#define VECTOR_TARGET
#define CPU_HAS_VECTORS true
#endif

#define NOINLINE static __attribute__((noinline))
#define UNSETTLED SIZE_MAX

/* A bit for each of the cells 0, 2, 1 and 3 of a two-word slot, if it starts with the key. */
typedef unsigned CellMatcher(const uint64_t *slot, uint64_t key);

/* find_in_shard() under a spline. It is not inlined, so that it takes no registers from a line. */
typedef bool SplineFinder(Tree *tree, const EntryRange *range, uint64_t *out, Shard *shard,
						  uint64_t slots);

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
	if (LIKELY(shard_is_open(shard) && shard->residency == RANGE_RESIDENT &&
			   !entry_less(range->low, shard_low(shard), words) &&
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

/* tree_read(), from step 2 on. */
NOINLINE size_t
read_carefully(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	if (tree->words == TWO_WORD_KEY)
		return read_key(tree, range, backward, out, limit, TWO_WORD_KEY);
	return FOR_WIDTH(tree->words, read_key, tree, range, backward, out, limit);
}

NOINLINE size_t
read_after_step_one(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	Shard *shard = tree->pinned;

	tree->pinned = NULL;

	size_t count = read_pinned(tree, range, backward, out, limit, shard, ENTRY_MIN_WORDS);

	if (count != UNSETTLED)
		return count;
	/* The cached directory may have led to the wrong shard. */
	lookup_afresh(tree, range, out);
	return read_carefully(tree, range, backward, out, limit);
}

size_t
tree_read_further(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	if (tree->pinned != NULL)
		return read_after_step_one(tree, range, backward, out, limit);
	if (range->low[0] != range->high[0])
		return range_read(tree, range, backward, out, limit);
	return read_carefully(tree, range, backward, out, limit);
}

/* The key's only entry in the array of a two-word slot; NULL if it has none there, or others. */
ALWAYS_INLINE const uint64_t *
sole_in_array(const Tree *tree, const uint64_t *slot, uint64_t key)
{
	const size_t words = ENTRY_MIN_WORDS;

	if (slot_kind(slot, words) != SLOT_OVERFLOW || key <= slot[(INLINE_BESIDE_LINK - 1) * words] ||
		key < slot[INLINE_BESIDE_LINK * words] || !slot_target_is_mapped(tree, slot, words))
		return NULL;

	const uint64_t *cell = slot_target(tree, slot, words);
	const uint64_t *end = cell + overflow_count(slot, words) * words;
	const uint64_t *entry = NULL;
	size_t matches = 0;

	/* No branch may depend on the array, which is a second cache miss. */
	for (; cell < end; cell += words)
	{
		matches += *cell == key;
		entry = *cell == key ? cell : entry;
	}
	return matches == 1 ? entry : NULL;
}

/* The key's only entry in a two-word slot; NULL if it has none or several, or lies deeper. */
ALWAYS_INLINE const uint64_t *
sole_in_slot(const Tree *tree, uintptr_t address, uint64_t key, CellMatcher *match)
{
	const uint64_t *slot = (const uint64_t *) address;
	size_t end = sole_match_end[match(slot, key)];
	const uint64_t *cell = (const uint64_t *) (address + end - entry_bytes(1, ENTRY_MIN_WORDS));

	if (LIKELY(end != 0 && slot_has_cells(slot, ENTRY_MIN_WORDS) &&
			   cell_is_entry(cell, ENTRY_MIN_WORDS)))
		return cell;
	return sole_in_array(tree, slot, key);
}

/*
 * Step 1 in a pinned shard, whose shortcut had `slots` open slots. A slot that holds the key must
 * be the right one, so the shard's range needs no check. On failure, the pin is left to step 2.
 */
ALWAYS_INLINE bool
find_in_shard(Tree *tree, const EntryRange *range, uint64_t *out, Shard *shard, uint64_t slots,
			  bool on_spline, bool shared, CellMatcher *match)
{
	const Node *root = (const Node *) shard_root(shard, ENTRY_MIN_WORDS);
	uintptr_t segment = tree->segments[RACY_LOAD(shard->shortcut.segment)];
	uintptr_t second_slot = segment + shard->shortcut.offset;
	uint64_t mapped = range->low[0];
	const uint64_t *entry = NULL;

	if (LIKELY(segment != 0 && (!on_spline || slots > 0)))
	{
		if (on_spline)
			mapped = spline_apply(&root->model.spline, (const void *) (second_slot - CACHE_LINE),
								  mapped);

		uint64_t index = shard_shortcut_slot(shard, mapped);

		if (LIKELY(index < slots))
			entry = sole_in_slot(tree, second_slot + slot_bytes(index, ENTRY_MIN_WORDS),
								 range->low[0], match);
	}
	if (UNLIKELY(entry == NULL || entry[1] < range->low[1] || entry[1] > range->high[1]))
	{
		tree->pinned = shard;
		return false;
	}
	memcpy(out, entry, entry_bytes(1, ENTRY_MIN_WORDS));
	shard_unpin(shard, shared);
	return true;
}

/* Step 1, for a directory of this shape. */
ALWAYS_INLINE bool
find_by_shortcut(Tree *tree, const EntryRange *range, uint64_t *out, DirectoryShape shape,
				 bool shared, CellMatcher *match, SplineFinder *by_spline)
{
	uint64_t key = range->low[0];

	if (UNLIKELY(key != range->high[0]))
		return false;

	TreeRef ref = directory_predict(tree->directory, shape, key);

	if (UNLIKELY(!address_is_mapped(tree, ref)))
		return false;

	Shard *shard = address_of(tree, ref);

	shard_pin(shard, shared);

	uint64_t slots = shard_open_slots(shard);

	if (shard->shortcut.on_spline)
		return by_spline(tree, range, out, shard, slots);
	return find_in_shard(tree, range, out, shard, slots, false, shared, match);
}

/* Wider entries have no step 1. */
static bool
/* NOLINTNEXTLINE(readability-non-const-parameter): it is a TreeFinder. */
find_nothing(Tree *tree, const EntryRange *range, uint64_t *out)
{
	(void) tree;
	(void) range;
	(void) out;
	return false;
}

ALWAYS_INLINE unsigned
match_one_by_one(const uint64_t *slot, uint64_t key)
{
	return (unsigned) (slot[0] == key) + (unsigned) (slot[4] == key) * 2 +
		   (unsigned) (slot[2] == key) * 4 + (unsigned) (slot[6] == key) * 8;
}

NOINLINE bool
portable_spline(Tree *tree, const EntryRange *range, uint64_t *out, Shard *shard, uint64_t slots)
{
	return find_in_shard(tree, range, out, shard, slots, true, tree->shared, match_one_by_one);
}

static bool
portable_finder(Tree *tree, const EntryRange *range, uint64_t *out)
{
	return find_by_shortcut(tree, range, out, RACY_LOAD(tree->directory->model.shape), tree->shared,
							match_one_by_one, portable_spline);
}

#ifdef VECTOR_TARGET
VECTOR_TARGET ALWAYS_INLINE unsigned
match_at_once(const uint64_t *slot, uint64_t key)
{
#ifdef __x86_64__
	const __m256i *halves = (const __m256i *) slot;
	__m256i keys =
		_mm256_unpacklo_epi64(_mm256_loadu_si256(halves), _mm256_loadu_si256(halves + 1));
	__m256i equal = _mm256_cmpeq_epi64(keys, _mm256_set1_epi64x((long long) key));

	return (unsigned) _mm256_movemask_pd(_mm256_castsi256_pd(equal));
#else
	/* These loads part the keys from the TIDs. NEON has no movemask, so each lane adds its bit. */
	uint64x2_t lower = vceqq_u64(vld2q_u64(slot).val[0], vdupq_n_u64(key));
	uint64x2_t upper = vceqq_u64(vld2q_u64(slot + 4).val[0], vdupq_n_u64(key));
	uint32x4_t equal = vuzp1q_u32(vreinterpretq_u32_u64(lower), vreinterpretq_u32_u64(upper));

	return vaddvq_u32(vandq_u32(equal, (uint32x4_t){1, 4, 2, 8}));
#endif
}

VECTOR_TARGET NOINLINE bool
vector_spline(Tree *tree, const EntryRange *range, uint64_t *out, Shard *shard, uint64_t slots)
{
	return find_in_shard(tree, range, out, shard, slots, true, tree->shared, match_at_once);
}

/*
 * One function for each shape of directory, shared or not. If the shape changes, a wrong guess
 * leads to lookup_afresh(), which chooses again.
 */
#define VECTOR_FINDER(name, shape, shared)                                                         \
	VECTOR_TARGET static bool name(Tree *tree, const EntryRange *range, uint64_t *out)             \
	{                                                                                              \
		return find_by_shortcut(tree, range, out, shape, shared, match_at_once, vector_spline);    \
	}

VECTOR_FINDER(private_line_finder, DIRECTORY_LINE, false)
VECTOR_FINDER(private_logarithm_finder, DIRECTORY_LOGARITHM, false)
VECTOR_FINDER(private_search_finder, DIRECTORY_SEARCH, false)
VECTOR_FINDER(shared_line_finder, DIRECTORY_LINE, true)
VECTOR_FINDER(shared_logarithm_finder, DIRECTORY_LOGARITHM, true)
VECTOR_FINDER(shared_search_finder, DIRECTORY_SEARCH, true)

static TreeFinder *const vector_finders[][2] = {
	[DIRECTORY_LINE] = {private_line_finder, shared_line_finder},
	[DIRECTORY_LOGARITHM] = {private_logarithm_finder, shared_logarithm_finder},
	[DIRECTORY_SEARCH] = {private_search_finder, shared_search_finder}};
#endif

static TreeFinder *
choose_finder(const Tree *tree)
{
	if (tree->words != ENTRY_MIN_WORDS)
		return find_nothing;
#ifdef VECTOR_TARGET
	if (!tree->portable && CPU_HAS_VECTORS)
		return vector_finders[RACY_LOAD(tree->directory->model.shape)][tree->shared];
#endif
	return portable_finder;
}

bool
lookup_afresh(Tree *tree, const EntryRange *range, uint64_t *out)
{
	tree->directory = directory_of(tree);
	tree->find = choose_finder(tree);
	return find_nothing(tree, range, out);
}
