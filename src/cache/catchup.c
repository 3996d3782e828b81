/* Applying the log to a tree that is behind, a page at a time, by whoever needs it. */
#include "cache/internal.h"

#include "miscadmin.h"

#define RECORDS_AHEAD 8
/* Writers that are under way leave a record each. Taking those too puts them back in step. */
#define EXTRA_STEPS 2

typedef enum Step
{
	STEP_DONE,
	STEP_NO_MEMORY
} Step;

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
 * The page is read before the driver is taken, so that nobody waits for our I/O. While the tree
 * is behind, no writer moves the applied point, so it is the driver's alone.
 */
static Step
apply_page(CacheHandle *cache, const IndexStatus *status)
{
	SharedIndex *shared_index = cache->shared_index;
	LogPoint point = status->applied;
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;
	bool read = store_read_log(&cache->store, &point, status->log_end, records, &count, NULL);
	volatile Step step = STEP_DONE;

	shared_index_take_load_lock(shared_index);

	IndexStatus now = shared_index_status(shared_index);
	bool is_next = has_our_tree(cache, &now) && now.applied.position == status->applied.position;

	if (is_next && !read)
		shared_index_free_tree(shared_index);
	else if (is_next)
	{
		BEGIN_TREE_CHANGE(cache);
		{
			step = apply_records(&cache->tree, records, count) ? STEP_DONE : STEP_NO_MEMORY;
		}
		END_TREE_CHANGE(cache);
		SpinLockAcquire(&shared_index->mutex);
		if (step == STEP_DONE)
			shared_index->status.applied = point;
		shared_index_publish(shared_index);
	}
	LWLockRelease(&shared_index->load_lock);
	return step;
}

/* How many times larger the tree will be at the end of the log, less one. */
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
catchup_apply(CacheHandle *cache, uint64 end)
{
	for (int extra_steps = 0;;)
	{
		IndexStatus status = shared_index_status(cache->shared_index);

		if (!has_our_tree(cache, &status))
			return false;
		if (status.applied.position >= end &&
			(status.applied.position >= status.log_end || extra_steps++ == EXTRA_STEPS))
			return true;
		CHECK_FOR_INTERRUPTS();
		if (apply_page(cache, &status) == STEP_NO_MEMORY &&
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
	*removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);

	IndexStatus status = shared_index_status(cache->shared_index);

	if (status.id != cache->shared_index_id || status.state != TREE_READY ||
		status_is_far_behind(&status))
		return false;
	handle_attach_tree(cache, &status);
	if (!catchup_apply(cache, status.log_end))
		return false;

	/* Later records may have come, but the caller cannot depend on those. */
	gate_enter();
	status = shared_index_status(cache->shared_index);
	if (status.tree_id == cache->tree_id && status.state == TREE_READY)
		return true;
	gate_leave();
	return false;
}

bool
catchup_enter_tree(CacheHandle *cache, uint64 *removals_end)
{
	if (likely(cache->shared_index != NULL && cache->tree_id != 0))
	{
		gate_enter();
		*removals_end = pg_atomic_read_u64(&cache->shared_index->removals_end);
		pg_read_barrier();
		if (likely(pg_atomic_read_u64(&cache->shared_index->current_tree) == cache->tree_id))
			return true;
		gate_leave();
	}
	return enter_after_catching_up(cache, removals_end);
}
