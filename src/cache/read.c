/* Getting into a tree that is up to date, or else settling for the store. */
#include "cache/internal.h"

#include "cache/insert_buffer.h"

void
cache_begin_read_of_store(CacheHandle *cache, Reading *reading)
{
	StoreMeta meta;

	store_read_meta(&cache->store, &meta);
	*reading = (Reading){.removals_end = meta.removals_end};
}

void
cache_begin_read(CacheHandle *cache, bool may_load, Reading *reading)
{
	if (may_load)
		pending_flush_index(cache->store.index);
	reading->from_tree = catchup_enter_tree(cache, &reading->removals_end);
	if (unlikely(!reading->from_tree && may_load))
	{
		chore_request(cache);
		reading->from_tree = catchup_enter_tree(cache, &reading->removals_end);
	}
	if (likely(reading->from_tree))
	{
		reading->tree_id = cache->tree_id;
		handle_mark_used(cache);
	}
	else
		cache_begin_read_of_store(cache, reading);
}

void
cache_end_read(const Reading *reading)
{
	if (reading->from_tree)
		gate_leave();
}

/* A tree that was given up may have held an entry that no removal will ever mention. */
static bool
tree_was_given_up(const CacheHandle *cache, const Reading *reading)
{
	Status status = cache->residence != NULL ? residence_status(cache->residence) : (Status){0};

	return status.tree_id != reading->tree_id || status.state != TREE_READY;
}

bool
cache_removed_since(CacheHandle *cache, const Reading *reading)
{
	StoreMeta meta;

	/* On a primary, VACUUM tells the residence before it touches the heap. */
	if (likely(!cache->in_recovery && cache->residence != NULL && reading->from_tree))
	{
		pg_read_barrier();

		uint64 removals_end = pg_atomic_read_u64(&cache->residence->removals_end);

		pg_read_barrier();
		if (likely(pg_atomic_read_u64(&cache->residence->current_tree) == reading->tree_id))
			return removals_end > reading->removals_end;
	}
	if (reading->from_tree && tree_was_given_up(cache, reading))
		return true;
	store_read_meta(&cache->store, &meta);
	return meta.removals_end > reading->removals_end;
}

bool
cache_holds(CacheHandle *cache, const uint64_t *entry)
{
	EntryRange range;
	uint64_t found[ENTRY_MAX_WORDS];
	Reading reading;

	entry_copy(range.low, entry, cache->store.words);
	entry_copy(range.high, entry, cache->store.words);
	cache_follow(cache);
	cache_begin_read(cache, false, &reading);

	size_t count = cache_read(cache, &reading, &range, false, found, 1);

	cache_end_read(&reading);
	return count > 0;
}

void
cache_prepare(CacheHandle *cache)
{
	uint64 removals_end;

	if (likely(handle_tree_is_current(cache)))
		return;
	if (catchup_enter_tree(cache, &removals_end))
		gate_leave();
	else
		chore_request(cache);
}
