/*
 * Merging runs, a step at a time. Searches read the inputs until the last step puts the output in
 * their place. Small merges go first, so that a large one does not let new runs pile up.
 *
 * A step counts only once it has changed the metapage, which it does last. After a crash or an
 * error, the next step starts from the same place, and overwrites whatever the lost one had added.
 */
#include "store/internal.h"

#include <math.h>

#include "pause.h"

/* A run is merged with all smaller ones once those have this many times its entries. */
#define LAZY_RATIO 6.5
#define EAGER_RATIO 0.5
/* With this many runs, every policy merges at the eager ratio. */
#define CROWDED_RUNS 26
/* VACUUM rewrites a run in which one entry in this many is marked as removed. */
#define WASTED_SHARE 5

int
merge_due(const StoreMeta *meta, MergePolicy policy, int first)
{
	bool lazy = policy != POLICY_EAGER && policy != POLICY_FULL && meta->run_count < CROWDED_RUNS;
	uint64 smaller = 0;
	int due = -1;

	for (int i = (int) meta->run_count - 1; i >= first; i--)
	{
		const Run *run = &meta->runs[i];
		bool wasteful =
			run->removed >= Max(run->entries / WASTED_SHARE, page_capacity(meta->words, 0));

		if (run->merge != 0)
			continue;
		if ((double) smaller >= (lazy ? LAZY_RATIO : EAGER_RATIO) * (double) run->entries ||
			(policy == POLICY_FULL && wasteful))
			due = i;
		smaller += run->entries;
	}
	return due;
}

/*
 * About the pages that merging would write, for those runs from `first` on that have the given
 * `merge`. It takes the entries to pack as well as they did before.
 */
static uint64
output_pages(const StoreMeta *meta, int first, uint32 merge)
{
	double pages = 0;

	for (const Run *run = meta->runs + first; run < meta->runs + meta->run_count; run++)
	{
		if (run->merge == merge)
			pages += (double) run_pages(run, meta->words) * (double) (run->entries - run->removed) /
					 (double) run->entries;
	}
	return (uint64) ceil(pages);
}

static uint64
pages_to_finish(const StoreMeta *meta, const Merge *merge)
{
	uint64 pages = output_pages(meta, 0, merge->output.merge);

	return pages - Min(pages, run_pages(&merge->output, meta->words));
}

/* Begins the largest merge that is due and has room beside those under way. */
static bool
begin_merge(Store *store, const StoreMeta *meta, uint64 pages, Room room, Maintenance *maintenance)
{
	int slot = -1;
	int first = merge_due(meta, maintenance->policy, 0);
	StoreMeta changed;

	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta->merges[i].output.merge == 0)
			slot = i;
		else
			pages -= Min(pages, pages_to_finish(meta, &meta->merges[i]));
	}
	while (first >= 0 && (output_pages(meta, first, 0) > pages ||
						  !room_has_wal_for_merge(room, output_pages(meta, first, 0))))
		first = merge_due(meta, maintenance->policy, first + 1);
	maintenance->put_off |= first < 0 && merge_due(meta, maintenance->policy, 0) >= 0;
	if (first < 0 || slot < 0)
		return false;

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	changed.merges[slot] =
		(Merge){.output = {.id = changed.next_run_id++, .merge = (uint32) slot + 1}};
	for (uint32 i = (uint32) first; i < changed.run_count; i++)
	{
		if (changed.runs[i].merge == 0)
			changed.runs[i].merge = (uint32) slot + 1;
	}
	store_commit_meta(store, buffer, &changed);
	return true;
}

/*
 * Ends a merge. If it is `complete`, this frees the inputs, and otherwise the output. Pages are
 * offered for reuse only after the metapage has changed, so redo on a standby keeps that order too.
 */
static void
end_merge(Store *store, const StoreMeta *meta, const Run *output, bool complete,
		  Maintenance *maintenance)
{
	BlockList freed = {0};
	StoreMeta changed;
	uint32 kept = 0;

	for (uint32 i = 0; complete && i < meta->run_count; i++)
	{
		if (meta->runs[i].merge == output->merge)
			run_list_pages(store, &meta->runs[i], &freed, maintenance->strategy);
	}
	if (!complete)
		run_list_pages(store, output, &freed, maintenance->strategy);

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	for (uint32 i = 0; i < changed.run_count; i++)
	{
		Run run = changed.runs[i];
		bool is_input = run.merge == output->merge;

		run.merge = is_input ? 0 : run.merge;
		if (!is_input || !complete)
			changed.runs[kept++] = run;
	}
	changed.run_count = kept;
	changed.merges[output->merge - 1] = (Merge){0};
	if (complete && output->entries > 0)
	{
		Run run = *output;

		run.merge = 0;
		meta_add_run(&changed, &run);
	}
	store_commit_meta(store, buffer, &changed);
	maintenance->lacks_room |= !complete;
	maintenance->pages_freed += freed.count;
	space_release(store, &freed);
}

/* Copies the inputs' next entries, and moves the merge's `next` past them. */
static size_t
read_inputs(Store *store, const StoreMeta *meta, Merge *merge, uint64_t *out, size_t limit,
			bool *finished, BufferAccessStrategy strategy)
{
	size_t words = store->words;
	Run inputs[MAX_RUNS];
	uint32 input_count = 0;
	EntryRange rest;
	Union all = {
		.store = store, .strategy = strategy, .range = &rest, .first_piece = PAGE_ITEM_WORDS};

	for (uint32 i = 0; i < meta->run_count; i++)
	{
		if (meta->runs[i].merge == merge->output.merge)
			inputs[input_count++] = meta->runs[i];
	}
	entry_range_all(&rest, words);
	record_to_entry(rest.low, merge->next, words);
	union_open(&all, inputs, input_count, NULL);

	size_t count = union_read(&all, out, limit, limit);

	Assert(!all.stale);
	*finished = all.live_count == 0;
	if (!*finished)
		record_to_entry(merge->next, all.live[0]->next, words);
	union_close(&all);
	return count;
}

static void
continue_merge(Store *store, const StoreMeta *meta, Merge merge, Room room,
			   Maintenance *maintenance)
{
	size_t words = store->words;
	size_t limit = MAINTENANCE_STEP_ENTRIES * ENTRY_MIN_WORDS / words;
	uint64_t *entries = palloc(entry_bytes(limit, words));
	StoreMeta changed;
	bool finished;
	size_t count =
		read_inputs(store, meta, &merge, entries, limit, &finished, maintenance->strategy);
	bool fits =
		run_append(store, meta, &merge.output, entries, count, room.spare, maintenance->strategy);

	pfree(entries);
	PAUSE_POINT("merge-before-commit");
	if (finished || !fits)
	{
		end_merge(store, meta, &merge.output, fits, maintenance);
		return;
	}

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	changed.merges[merge.output.merge - 1] = merge;
	store_commit_meta(store, buffer, &changed);
}

bool
merge_step(Store *store, const StoreMeta *meta, Room room, Maintenance *maintenance)
{
	uint64 pages = room.spare + space_reusable_pages(store, meta);
	const Merge *smallest = NULL;
	StoreMeta begun;

	Assert(store->is_maintaining);
	if (!maintenance->lacks_room && begin_merge(store, meta, pages, room, maintenance))
	{
		store_read_meta(store, &begun);
		meta = &begun;
	}
	for (const Merge *merge = meta->merges; merge < meta->merges + MAX_MERGES; merge++)
	{
		if (merge->output.merge != 0 &&
			(smallest == NULL || pages_to_finish(meta, merge) < pages_to_finish(meta, smallest)))
			smallest = merge;
	}
	if (smallest == NULL)
		return false;

	/* If the volume has filled up since the merge began, its pages are of more use to the log. */
	if (pages_to_finish(meta, smallest) > pages)
		end_merge(store, meta, &smallest->output, false, maintenance);
	else if (room_has_wal_for_merge(room, pages_to_finish(meta, smallest)))
		continue_merge(store, meta, *smallest, room, maintenance);
	else
	{
		maintenance->put_off = true;
		return false;
	}
	return true;
}
