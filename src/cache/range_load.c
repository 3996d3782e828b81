/*
 * Loading a range into a partial tree that is in use. No lock is held between these steps:
 *
 * 1. The tree marks the range as filling. From then on it keeps the range's inserts, and a delete
 *    there calls the load off.
 * 2. The shared state counts a fill.
 * 3. The store is searched, log and all.
 * 4. What it had is put into the tree, together with the inserts.
 *
 * Each record of the log is either there by step 3, or reaches the tree after step 1. A catch-up
 * applies only records that are in the log. But a writer changes the tree before it appends, so its
 * change may come before step 1 and its record after step 3. It has then read the count of fills
 * before step 2, and finds that changed. So it leaves its record to a catch-up.
 *
 * The range may thus be ahead of the rest of the tree, as a writer's own change is. That does no
 * harm: a catch-up applies the same records again, and ends in the same state.
 */
#include "cache/ranges.h"

/* A range's memory, for each word of an entry. It errs on the high side, by a few percent. */
#define WORD_BYTES 14
#define SMALLEST_RANGE_BYTES 8192

uint64
range_load_bytes(const CacheHandle *cache, double entries)
{
	return (uint64) (entries * (double) (cache->store.words * WORD_BYTES)) + SMALLEST_RANGE_BYTES;
}

static void
count_fill(SharedIndex *shared_index)
{
	SpinLockAcquire(&shared_index->mutex);
	pg_atomic_fetch_add_u32(&shared_index->fills, 1);
	SpinLockRelease(&shared_index->mutex);
}

/* Step 1 with no entries, and step 4 with them. */
static TreeResult
try_fill_step(CacheHandle *cache, const EntryRange *bounds, uint64_t *serial,
			  const uint64_t *entries, size_t count)
{
	volatile TreeResult result = TREE_UNCHANGED;

	if (!shared_index_enter_tree(cache->shared_index, cache->tree_id))
		return TREE_UNCHANGED;
	BEGIN_TREE_CHANGE(cache);
	{
		result = entries == NULL ? tree_begin_fill(&cache->tree, bounds, serial)
								 : tree_finish_fill(&cache->tree, bounds, *serial, entries, count);
	}
	END_TREE_CHANGE(cache);
	gate_leave();
	return result;
}

/* It lets the pool grow, but evicts nothing: that is for the round to decide. */
static TreeResult
fill_step(CacheHandle *cache, const EntryRange *bounds, uint64_t *serial, const uint64_t *entries,
		  size_t count)
{
	TreeResult result = try_fill_step(cache, bounds, serial, entries, count);
	Need need = host_last_need();

	if (result == TREE_NO_MEMORY && need.shortage == SHORT_OF_SEGMENTS && pool_grow(need.bytes))
		return try_fill_step(cache, bounds, serial, entries, count);
	return result;
}

/* `entries` has room for TREE_LOAD_ENTRIES. A range that has grown to that many is not filled. */
static TreeResult
fill(CacheHandle *cache, const EntryRange *bounds, uint64_t *entries)
{
	uint64_t serial = 0;

	PAUSE_POINT("range-before-fill");

	TreeResult result = fill_step(cache, bounds, &serial, NULL, 0);

	if (result != TREE_CHANGED)
		return result;
	count_fill(cache->shared_index);

	size_t count = store_search(&cache->store, bounds, false, entries, TREE_LOAD_ENTRIES);

	PAUSE_POINT("range-has-read-store");
	result = count < TREE_LOAD_ENTRIES ? fill_step(cache, bounds, &serial, entries, count)
									   : TREE_UNCHANGED;
	if (result == TREE_CHANGED)
		pg_atomic_fetch_add_u64(&cache->shared_index->activity.range_loads, 1);
	return result;
}

/* Returns false if the attached tree has gone. */
static bool
describe(CacheHandle *cache, const uint64_t *entry, TreeRange *range)
{
	if (!shared_index_enter_tree(cache->shared_index, cache->tree_id))
		return false;
	tree_describe_range(&cache->tree, entry, range);
	gate_leave();
	return true;
}

/*
 * Narrows `bounds` to about `count` entries beyond `from`, in one direction. It leaves them as they
 * are if that would cut off fewer than `spare`, so that no slivers stay absent.
 */
static void
narrow(CacheHandle *cache, EntryRange *bounds, const uint64_t *from, bool backward, size_t count,
	   size_t spare, uint64_t *entries)
{
	size_t words = cache->store.words;
	EntryRange beyond = *bounds;

	Assert(count > 0 && count + spare < TREE_LOAD_ENTRIES);
	entry_copy(backward ? beyond.high : beyond.low, from, words);
	if (store_search(&cache->store, &beyond, backward, entries, count + spare + 1) <= count + spare)
		return;

	const uint64_t *inside = entries + (count - 1) * words;

	if (backward)
		tree_bound_between(inside + words, inside, bounds->low, words);
	else
	{
		tree_bound_between(inside, inside + words, bounds->high, words);
		entry_step(bounds->high, true, words);
	}
}

/* Where an estimate was too low, this cuts the range down to one shard's worth. */
static void
keep_front(CacheHandle *cache, EntryRange *bounds, uint64_t *entries)
{
	narrow(cache, bounds, bounds->low, false, MAX_DEMAND_ENTRIES,
		   (TREE_LOAD_ENTRIES - MAX_DEMAND_ENTRIES) / 4 * 3, entries);
}

TreeResult
range_load_demand(CacheHandle *cache, const Demand *demand)
{
	size_t words = cache->store.words;
	uint64_t first[ENTRY_MAX_WORDS];
	TreeRange absent;

	/* The margin of a range that was loaded just before may have taken its first entries. */
	entry_copy(first, demand->first, words);
	if (!describe(cache, first, &absent))
		return TREE_UNCHANGED;
	if (absent.residency != RANGE_ABSENT)
	{
		entry_copy(first, absent.bounds.high, words);
		if (!entry_less(first, demand->last, words) || !entry_step(first, false, words) ||
			!describe(cache, first, &absent) || absent.residency != RANGE_ABSENT)
			return TREE_UNCHANGED;
	}

	EntryRange *bounds = &absent.bounds;
	uint64_t *entries = palloc(entry_bytes(TREE_LOAD_ENTRIES, words));

	narrow(cache, bounds, first, true, demand->margin, demand->margin, entries);
	if (entry_less(demand->last, bounds->high, words))
		narrow(cache, bounds, demand->last, false, demand->margin, demand->margin, entries);
	keep_front(cache, bounds, entries);

	TreeResult result = fill(cache, bounds, entries);

	pfree(entries);
	return result;
}

/* Attaches to a partial tree that is ready, which it makes if there is no tree. */
static bool
attach_partial_tree(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);

	if (cache->shared_index != NULL && status.tree_id == 0 &&
		pool_free_bytes() > range_evict_headroom())
		load_begin_partial(cache);
	while ((status = handle_status(cache)).state == TREE_LOADING && status.is_partial)
	{
		CHECK_FOR_INTERRUPTS();
		load_step(cache, NULL);
	}
	if (status.state != TREE_READY || !status.is_partial)
		return false;
	handle_attach_tree(cache, &status);
	return true;
}

void
cache_load_range(CacheHandle *cache, const EntryRange *range)
{
	size_t words = cache->store.words;
	EntryRange rest = *range;
	TreeRange next;

	if (entry_less(rest.high, rest.low, words) || !attach_partial_tree(cache))
		return;

	uint64_t *entries = palloc(entry_bytes(TREE_LOAD_ENTRIES, words));

	range_use_presume_served(&cache->shared_index->range_use);
	while (pool_free_bytes() > range_evict_headroom() && describe(cache, rest.low, &next))
	{
		CHECK_FOR_INTERRUPTS();
		entry_copy(next.bounds.low, rest.low, words);
		if (entry_less(rest.high, next.bounds.high, words))
			entry_copy(next.bounds.high, rest.high, words);
		if (next.residency == RANGE_ABSENT)
		{
			keep_front(cache, &next.bounds, entries);
			if (fill(cache, &next.bounds, entries) == TREE_NO_MEMORY)
				break;
		}
		if (!entry_range_after(&rest, next.bounds.high, false, words))
			break;
	}
	pfree(entries);
}
