/* Applying the log to a tree that is behind, a page at a time, by whoever needs it. */
#include "cache/internal.h"

#include "miscadmin.h"

#define RECORDS_AHEAD 8
/* Writers that are under way leave a record each. Taking those too puts them back in step. */
#define STEPS_PER_TURN 3

typedef enum Step
{
	STEP_DONE,
	STEP_NO_MEMORY,
	STEP_OVERTAKEN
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

/* While the tree is behind, no writer moves the applied point, so it is the driver's alone. */
static Step
apply_page(Cache *cache, const Status *status)
{
	Residence *home = cache->home;
	LogPoint point = status->applied;
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;
	volatile bool applied = false;

	if (!store_read_log(&cache->store, &point, status->log_end, records, &count))
		return STEP_OVERTAKEN;
	BEGIN_TREE_CHANGE(cache);
	{
		applied = apply_records(&cache->tree, records, count);
	}
	END_TREE_CHANGE(cache);
	if (!applied)
		return STEP_NO_MEMORY;
	SpinLockAcquire(&home->mutex);
	home->status.applied = point;
	residence_publish(home);
	return STEP_DONE;
}

static bool
has_our_tree(const Cache *cache, const Status *status)
{
	return status->tree_id == cache->tree_id && status->state != TREE_DISTRUSTED;
}

static Step
take_turn(Cache *cache)
{
	Step step = STEP_DONE;

	for (int i = 0; i < STEPS_PER_TURN && step == STEP_DONE; i++)
	{
		Status status = residence_status(cache->home);

		if (!has_our_tree(cache, &status) || status.applied.position >= status.log_end)
			break;
		step = apply_page(cache, &status);
	}
	if (step == STEP_OVERTAKEN)
		residence_free_tree(cache->home);
	return step;
}

/* How many times larger the tree will be at the end of the log, less one. */
static double
expected_growth(Cache *cache, const Status *status)
{
	StoreState state;

	store_read_state(&cache->store, &state);

	double entries = (double) store_entries(&state);
	double to_come = (double) (state.end - Min(state.end, status->applied.position)) -
					 2 * (double) state.meta.removals;

	return to_come > 0 ? to_come / Max(entries - to_come, TREE_LOAD_ENTRIES) : 0;
}

bool
catch_up(Cache *cache, uint64 end)
{
	for (;;)
	{
		Status status = residence_status(cache->home);

		if (!has_our_tree(cache, &status))
			return false;
		if (status.applied.position >= end)
			return true;
		CHECK_FOR_INTERRUPTS();
		if (!LWLockAcquireOrWait(&cache->home->driver, LW_EXCLUSIVE))
			continue;

		Step step = take_turn(cache);

		LWLockRelease(&cache->home->driver);
		if (step == STEP_NO_MEMORY && !make_room(cache, expected_growth(cache, &status)))
			return false;
	}
}
