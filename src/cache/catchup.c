/* Applying the log to a tree that is behind, a page at a time, by whoever needs the tree. */
#include "cache/internal.h"

#define RECORDS_AHEAD 8
/*
 * Writers that were under way while we caught up leave more records. Applying those too lets the
 * next writers move the applied point themselves again.
 */
#define EXTRA_STEPS 2
/* A load that has lost its log would probably lose it again, so the next one waits. */
#define STALE_LOAD_RETRY USECS_PER_SEC

/* Returns false if memory ran short. Applying the same records again is harmless. */
static bool
apply_records(Tree *tree, const uint64_t *records, size_t count)
{
	size_t words = tree->words;

	for (size_t i = 0; i < count; i++)
	{
		const uint64_t *record = records + i * words;
		uint64_t entry[ENTRY_MAX_WORDS];

		if (i + RECORDS_AHEAD < count)
			tree_prefetch(tree, record + RECORDS_AHEAD * words);
		record_to_entry(entry, record, words);
		if ((record_kind(record, words) == RECORD_ADD
				 ? tree_insert(tree, entry)
				 : tree_delete(tree, entry, NULL, NULL)) == TREE_NO_MEMORY)
			return false;
	}
	return true;
}

static bool
has_our_tree(const CacheHandle *cache, const IndexStatus *status)
{
	return status->tree_id == cache->tree_id && status->state != TREE_INVALID;
}

/*
 * Applies the next page, unless another process is quicker, and adds its records to `applied`.
 * Returns false if memory ran short.
 *
 * The page is read before the load lock is taken, so that nobody waits for our I/O. While the tree
 * is behind, no writer moves the applied point, so the load lock is enough to keep it still.
 */
static bool
apply_page(CacheHandle *cache, const IndexStatus *status, uint64 *applied)
{
	SharedIndex *shared_index = cache->shared_index;
	LogPoint point = status->applied;
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;
	bool read = log_ahead_read(cache, &point, status->log_end, records, &count);
	volatile bool had_memory = true;

	PAUSE_POINT("catch-up-has-read-page");
	shared_index_take_load_lock(shared_index);

	IndexStatus now = shared_index_status(shared_index);
	bool is_next = has_our_tree(cache, &now) && now.applied.position == status->applied.position;

	if (is_next && !read)
	{
		shared_index_free_tree(shared_index);
		if (now.state == TREE_LOADING)
			deadline_set(&shared_index->requests.quiet_until, STALE_LOAD_RETRY);
	}
	else if (is_next)
	{
		BEGIN_TREE_CHANGE(cache);
		{
			had_memory = apply_records(&cache->tree, records, count);
		}
		END_TREE_CHANGE(cache);
		SpinLockAcquire(&shared_index->mutex);
		if (had_memory)
			shared_index->status.applied = point;
		shared_index_publish(shared_index);
		*applied += count;
	}
	LWLockRelease(&shared_index->load_lock);
	return had_memory;
}

/* By how many times its size the tree will have grown at the end of the log. */
static double
expected_growth(CacheHandle *cache, const IndexStatus *status)
{
	StoreState state;

	store_read_state(&cache->store, &state);

	double entries = (double) store_entries(&state);
	double to_come = (double) (state.end - Min(state.end, status->applied.position)) -
					 2 * (double) state.meta.removals;

	return to_come > 0 ? to_come / Max(entries - to_come, TREE_LOAD_ENTRIES) : 0;
}

bool
catchup_apply(CacheHandle *cache, uint64 end, uint64 budget)
{
	uint64 applied = 0;

	AssertNoLWLockHeld();
	for (int extra_steps = 0;;)
	{
		IndexStatus status = shared_index_status(cache->shared_index);

		if (!has_our_tree(cache, &status))
			return false;
		if (applied >= budget ||
			(status.applied.position >= end &&
			 (status.applied.position >= status.log_end || extra_steps++ == EXTRA_STEPS)))
			return true;
		CHECK_FOR_INTERRUPTS();
		if (!apply_page(cache, &status, &applied) &&
			!evict_make_room(cache, expected_growth(cache, &status)))
			return false;
	}
}

static bool
enter_after_catching_up(CacheHandle *cache, uint64 *removals_end)
{
	handle_status(cache);
	if (cache->shared_index == NULL)
		return false;
	/* This is read before the end of the log, so the tree will reflect at least these removals. */
	*removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);

	IndexStatus status = shared_index_status(cache->shared_index);

	if (status.id != cache->shared_index_id || status.state != TREE_READY ||
		status_is_far_behind(&status))
		return false;
	handle_attach_tree(cache, &status);
	if (!catchup_apply(cache, status.log_end, PG_UINT64_MAX))
		return false;

	/* The tree may be behind again, but only by records that were logged after this call began. */
	return shared_index_enter_tree(cache->shared_index, cache->tree_id);
}

bool
catchup_enter_tree(CacheHandle *cache, uint64 *removals_end)
{
	AssertNoLWLockHeld();
	if (likely(cache->shared_index != NULL && cache->tree_id != 0))
	{
		gate_enter();
		*removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);
		/* Pairs with shared_index_notify(): a tree that is still current has those removals. */
		pg_read_barrier();
		if (likely(pg_atomic_read_u64(&cache->shared_index->current_tree) == cache->tree_id))
			return true;
		gate_leave();
	}
	return enter_after_catching_up(cache, removals_end);
}
