/*
 * Reading a partial tree. At an absent range the read leaves the gate, searches the store for that
 * range alone, and enters the gate again.
 *
 * The view stays the one that was taken at the start. The tree had all that was logged by then, and
 * so has the store, and so has any range that is loaded later. Each may be further on, and lack
 * more removed entries than the view says, which only makes the reader more careful than it need
 * be.
 */
#include "cache/ranges.h"

/*
 * A random one of its entries stands for a read, so that all of a scanned range comes into demand.
 * `place` does if there is none.
 */
static inline void
sample(CacheHandle *cache, Outcome outcome, const uint64_t *place, const uint64_t *entries,
	   size_t count)
{
	uint32 lookups = range_use_draw(cache, outcome, count);

	if (likely(lookups == 0))
		return;
	if (count > 0)
		place = entries +
				pg_prng_uint64_range(&pg_global_prng_state, 0, count - 1) * cache->store.words;
	range_use_record(cache, outcome, place, lookups);
}

/* Reads the front of `rest`, which the tree has just found absent, and cuts that off. */
static size_t
read_gap(CacheHandle *cache, ReadView *view, EntryRange *rest, bool *has_rest, bool backward,
		 uint64_t *out, size_t limit)
{
	size_t words = cache->store.words;
	EntryRange gap;
	uint64_t *gap_end = backward ? gap.low : gap.high;

	entry_copy(gap.low, rest->low, words);
	entry_copy(gap.high, rest->high, words);
	if (entry_within(cache->tree.gap_end, gap.low, gap.high, words))
		entry_copy(gap_end, cache->tree.gap_end, words);
	*has_rest = entry_range_after(rest, gap_end, backward, words);
	view->store_reads++;
	cache->owes_request = true;
	view->in_gate = false;
	gate_leave();
	PAUSE_POINT("read-crosses-gap");

	size_t count = store_search(&cache->store, &gap, backward, out, limit);

	view->in_gate = shared_index_enter_tree(cache->shared_index, view->tree_id);
	if (view->in_gate)
		sample(cache, OUTCOME_MISS, gap_end, out, count);
	return count;
}

/* Goes on with a read that has `count` entries, and has met a gap. */
static pg_noinline size_t
read_across_gaps(CacheHandle *cache, ReadView *view, const EntryRange *range, bool backward,
				 uint64_t *out, size_t count, size_t limit)
{
	size_t words = cache->store.words;
	size_t from_tree = count;
	bool has_rest = true;
	EntryRange rest;

	entry_copy(rest.low, range->low, words);
	entry_copy(rest.high, range->high, words);
	for (;;)
	{
		bool met_gap = cache->tree.met_gap;

		cache->tree.met_gap = false;
		if (from_tree > 0)
			sample(cache, OUTCOME_HIT, NULL, out + (count - from_tree) * words, from_tree);
		if (!met_gap || (from_tree > 0 &&
						 !entry_range_after(&rest, out + (count - 1) * words, backward, words)))
			return count;
		count +=
			read_gap(cache, view, &rest, &has_rest, backward, out + count * words, limit - count);
		if (!has_rest || count == limit)
			return count;
		if (!view->in_gate)
			return count +
				   store_search(&cache->store, &rest, backward, out + count * words, limit - count);
		from_tree = tree_read(&cache->tree, &rest, backward, out + count * words, limit - count);
		count += from_tree;
	}
}

size_t
cache_read_partial(CacheHandle *cache, ReadView *view, const EntryRange *range, bool backward,
				   uint64_t *out, size_t limit)
{
	if (unlikely(!view->in_gate))
	{
		view->store_reads++;
		return store_search(&cache->store, range, backward, out, limit);
	}
	Assert(cache->tree_id == view->tree_id && !cache->tree.met_gap);

	size_t count = tree_read(&cache->tree, range, backward, out, limit);

	if (unlikely(cache->tree.met_gap))
		return read_across_gaps(cache, view, range, backward, out, count, limit);
	sample(cache, OUTCOME_HIT, backward ? range->high : range->low, out, count);
	return count;
}
