/* Getting into a tree that is up to date, or else settling for the store. */
#include "cache/internal.h"

#include "cache/insert_buffer.h"

void
cache_begin_read_of_store(CacheHandle *cache, ReadView *view)
{
	StoreMeta meta;

	store_read_meta(&cache->store, &meta);
	*view = (ReadView){.removals_end = meta.removals_end};
}

void
cache_begin_read(CacheHandle *cache, bool may_load, ReadView *view)
{
	if (may_load)
		insert_buffer_flush_index(cache->store.index);
	view->from_tree = catchup_enter_tree(cache, &view->removals_end);
	if (unlikely(!view->from_tree && may_load))
	{
		chore_request(cache);
		view->from_tree = catchup_enter_tree(cache, &view->removals_end);
	}
	if (likely(view->from_tree))
	{
		view->tree_id = cache->tree_id;
		handle_mark_used(cache);
	}
	else
		cache_begin_read_of_store(cache, view);
}

void
cache_end_read(const ReadView *view)
{
	if (view->from_tree)
		gate_leave();
}

/* A tree that was given up may have held an entry that no removal will ever mention. */
static bool
tree_was_given_up(const CacheHandle *cache, const ReadView *view)
{
	IndexStatus status =
		cache->shared_index != NULL ? shared_index_status(cache->shared_index) : (IndexStatus){0};

	return status.tree_id != view->tree_id || status.state != TREE_READY;
}

bool
cache_removed_since(CacheHandle *cache, const ReadView *view)
{
	StoreMeta meta;

	/* On a primary, VACUUM tells the residence before it touches the heap. */
	if (likely(!cache->in_recovery && cache->shared_index != NULL && view->from_tree))
	{
		pg_read_barrier();

		uint64 removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);

		pg_read_barrier();
		if (likely(pg_atomic_read_u64(&cache->shared_index->current_tree) == view->tree_id))
			return removals_end > view->removals_end;
	}
	if (view->from_tree && tree_was_given_up(cache, view))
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

	if (likely(handle_tree_is_current(cache)))
		return;
	if (catchup_enter_tree(cache, &removals_end))
		gate_leave();
	else
		chore_request(cache);
}
