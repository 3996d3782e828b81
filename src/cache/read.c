/*
 * Beginning a read, in a tree that is up to date or else in the store; and judging it afterwards.
 */
#include "cache/internal.h"

#include "cache/insert_buffer.h"

void
cache_begin_read_of_store(CacheHandle *cache, ReadView *view)
{
	StoreMeta meta;

	store_read_meta(&cache->store, &meta);
	*view = (ReadView){.removals_end = meta.removals_end};
}

static inline void
make_owed_request(CacheHandle *cache)
{
	if (likely(!cache->owes_request))
		return;
	cache->owes_request = false;
	background_request(cache);
}

void
cache_finish_reading(CacheHandle *cache)
{
	cache_finish_kills(cache);
	make_owed_request(cache);
}

void
cache_begin_read(CacheHandle *cache, bool may_load, ReadView *view)
{
	if (may_load)
	{
		insert_buffer_flush_index(cache->store.index);
		/* Before the view is taken, or these removals would call off the kills of this read. */
		cache_finish_reading(cache);
	}
	view->from_tree = catchup_enter_tree(cache, &view->removals_end);
	if (unlikely(!view->from_tree && may_load))
	{
		background_request(cache);
		view->from_tree = catchup_enter_tree(cache, &view->removals_end);
	}
	if (likely(view->from_tree))
	{
		view->tree_id = cache->tree_id;
		view->withdrawals = pg_atomic_read_u64(&cache->shared_index->withdrawals);
		/* The tree must not be read before that count, or before it was found to be current. */
		pg_read_barrier();
		view->in_gate = true;
		view->store_reads = 0;
		/* A tree loses no range until all who took it for whole have left the gate. */
		view->in_whole_tree = !pg_atomic_read_u32(&cache->shared_index->is_partial);
		handle_mark_used(cache);
		PAUSE_POINT("inside-gate");
	}
	else
		cache_begin_read_of_store(cache, view);
}

void
cache_end_read(const ReadView *view)
{
	if (view->in_gate)
		gate_leave();
	PAUSE_POINT("after-read");
}

/*
 * VACUUM frees a TID, or marks its page all-visible, only after the entry's removal is in the log.
 * So if the caller has seen either in the heap, this sees the removal. On a primary, VACUUM also
 * tells the shared state first. Redo does not, so a standby reads the metapage.
 */
bool
cache_removed_since(CacheHandle *cache, const ReadView *view)
{
	StoreMeta meta;

	Assert(!gate_is_held());
	if (likely(!cache->in_recovery && cache->shared_index != NULL && view->from_tree))
	{
		/* The caller's look at the heap or its visibility map comes first. */
		pg_read_barrier();

		uint64 removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);
		uint64 withdrawals = pg_atomic_read_u64(&cache->shared_index->withdrawals);

		/* If the tree is still ours after that, then so was the shared state. */
		pg_read_barrier();
		if (likely(pg_atomic_read_u64(&cache->shared_index->current_tree) == view->tree_id))
			return removals_end > view->removals_end || withdrawals != view->withdrawals;
	}
	if (handle_may_have_withdrawn(cache, view))
		return true;
	store_read_meta(&cache->store, &meta);
	return meta.removals_end > view->removals_end;
}

bool
cache_holds(CacheHandle *cache, const uint64_t *entry)
{
	EntryRange range;
	uint64_t found[ENTRY_MAX_WORDS];
	ReadView view;

	entry_copy(range.low, entry, cache->store.words);
	entry_copy(range.high, entry, cache->store.words);
	cache_follow(cache);
	cache_begin_read(cache, false, &view);

	size_t count = cache_read(cache, &view, &range, false, found, 1);

	cache_end_read(&view);
	return count > 0;
}

void
cache_prepare(CacheHandle *cache)
{
	uint64 removals_end;

	make_owed_request(cache);
	if (likely(handle_tree_is_current(cache)))
		return;
	if (catchup_enter_tree(cache, &removals_end))
		gate_leave();
	else
		background_request(cache);
}
