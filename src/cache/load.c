/*
 * Loading a tree: the runs, shard by shard, and then the log. All progress is in the shared state,
 * so any process can take the next step, and no lock is held between steps.
 *
 * Flushes and merges go on meanwhile, so the shards may come from later and later runs. The log is
 * then applied from where it was flushed when the load began, up to an end that is read after the
 * last shard. An entry with a record in that stretch ends as its last record says. Any other entry
 * was the same in all those runs.
 *
 * A primary keeps that stretch of log for the load. On a standby the loader copies it.
 */
#include "cache/internal.h"

#include "cache/request.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"

/* Tells the shared state where the log ends now. On a primary, later appends tell it themselves. */
static void
learn_log_end(CacheHandle *cache, StoreState *state)
{
	store_read_state(&cache->store, state);
	shared_index_notify(cache->shared_index, cache->shared_index_id, state->end,
						state->meta.removals_end);
}

/* Needs the load lock. Returns false if there is no room. */
static bool
create_tree(CacheHandle *cache, const StoreState *state, uint64 being_built, bool is_partial)
{
	SharedIndex *shared_index = cache->shared_index;
	uint64 tree_id = common_new_id();

	shared_index_free_tree(shared_index);
	cache->tree_id = 0;
	cache->tree.owner = &shared_index->bytes;

	TreeRef header = tree_create(&cache->tree);

	if (header == TREE_NO_REF)
		return false;
	shared_index->progress =
		(LoadProgress){.began = GetCurrentTimestamp(),
					   .earlier_lookups = pg_atomic_read_u64(&shared_index->activity.tree_lookups),
					   .expected = Max(store_entries(state), being_built),
					   .runs_taken = is_partial};
	if (is_partial)
		tree_drop_range(&cache->tree, shared_index->progress.next);
	SpinLockAcquire(&shared_index->mutex);
	shared_index->status.tree_id = tree_id;
	shared_index->status.header = header;
	shared_index->status.state = TREE_LOADING;
	shared_index->status.for_build = being_built > 0;
	shared_index->status.is_partial = is_partial;
	shared_index->status.applied = state->meta.flushed;
	shared_index_publish(shared_index);
	tree_ring_add(shared_index);
	return true;
}

/*
 * `being_built` is the number of entries that a build is writing, or 0. Returns whether it has only
 * made room, for another try.
 */
static bool
begin_load(CacheHandle *cache, uint64 being_built, bool is_partial)
{
	StoreState state;

	PAUSE_POINT("load-begins");
	learn_log_end(cache, &state);
	shared_index_take_load_lock(cache->shared_index);

	IndexStatus status = shared_index_status(cache->shared_index);
	bool has_room = status.id != cache->shared_index_id || status.state == TREE_LOADING ||
					status.state == TREE_READY ||
					create_tree(cache, &state, being_built, is_partial);

	LWLockRelease(&cache->shared_index->load_lock);
	if (has_room)
		request_janitor();
	return !has_room && evict_make_room(cache, 0);
}

void
load_begin_partial(CacheHandle *cache)
{
	handle_mark_used(cache);
	while (begin_load(cache, 0, true))
		CHECK_FOR_INTERRUPTS();
}

/* Takes the load lock, whatever it returns. Returns false if our tree is no longer being loaded. */
static bool
lock_for_load_step(const CacheHandle *cache)
{
	shared_index_take_load_lock(cache->shared_index);

	IndexStatus status = shared_index_status(cache->shared_index);

	return status.tree_id == cache->tree_id && status.state == TREE_LOADING;
}

/* Needs the load lock. A count of zero ends the bulk load. */
static TreeResult
load_into_tree(CacheHandle *cache, const uint64_t *entries, size_t count, size_t *taken)
{
	volatile TreeResult result = TREE_UNCHANGED;

	BEGIN_TREE_CHANGE(cache);
	{
		if (count > 0)
			result = tree_load(&cache->tree, entries, count, taken);
		else
			tree_load_finish(&cache->tree);
	}
	END_TREE_CHANGE(cache);
	return result;
}

/* Needs the load lock. */
static void
note_progress(LoadProgress *progress, const uint64_t *entries, size_t count, size_t taken,
			  size_t words)
{
	progress->runs_taken = count == 0;
	progress->taken += taken;
	if (taken == 0)
		return;
	entry_copy(progress->next, entries + (taken - 1) * words, words);
	entry_step(progress->next, false, words);
}

/* All steps share one ring of buffers. With a ring each, they would push many other pages out. */
static BufferAccessStrategy
load_strategy(void)
{
	static BufferAccessStrategy strategy;

	if (strategy == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		strategy = GetAccessStrategy(BAS_BULKREAD);
		MemoryContextSwitchTo(caller);
	}
	return strategy;
}

/* The pages are read with no lock held. If another process was quicker, they are thrown away. */
static void
load_shard(CacheHandle *cache, const LoadProgress *start)
{
	size_t words = cache->store.words;
	uint64_t *entries = palloc(entry_bytes(TREE_LOAD_ENTRIES, words));
	LoadProgress *progress = &cache->shared_index->progress;
	TreeResult result = TREE_UNCHANGED;
	EntryRange rest;
	StoreState state;

	PAUSE_POINT("load-before-shard");
	entry_range_all(&rest, words);
	entry_copy(rest.low, start->next, words);

	size_t count =
		store_read_runs(&cache->store, &rest, entries, TREE_LOAD_ENTRIES, load_strategy());

	/*
	 * The runs may reflect records that a standby has not heard of. The tree must wait for those.
	 */
	if (count == 0)
		learn_log_end(cache, &state);
	if (lock_for_load_step(cache) && progress->taken == start->taken && !progress->runs_taken)
	{
		size_t taken = 0;

		result = load_into_tree(cache, entries, count, &taken);
		note_progress(progress, entries, count, taken, words);
	}
	LWLockRelease(&cache->shared_index->load_lock);
	pfree(entries);
	if (result == TREE_UNSORTED)
		store_corrupt(&cache->store, META_BLOCK, "a sorted run that it lists is out of order");

	/* evict_make_room() counts the shard that did not fit itself, so the growth leaves it out. */
	if (result == TREE_NO_MEMORY)
		evict_make_room(cache,
						Max((double) start->expected / (double) (start->taken + count) - 1, 0));
}

/*
 * Applies some of the log. The tree is ready once so little is left that a query would apply it
 * before it enters.
 */
static void
apply_log(CacheHandle *cache)
{
	SharedIndex *shared_index = cache->shared_index;
	IndexStatus status = shared_index_status(shared_index);

	if (!catchup_apply(cache, status.log_end, CATCHUP_STEP_RECORDS))
		return;
	SpinLockAcquire(&shared_index->mutex);

	bool completes = shared_index->status.tree_id == cache->tree_id &&
					 shared_index->status.state == TREE_LOADING &&
					 !status_is_far_behind(&shared_index->status);

	bool completes_whole = completes && !shared_index->status.is_partial;

	if (completes)
		shared_index->status.state = TREE_READY;
	shared_index->status.loads += completes_whole;
	shared_index_publish(shared_index);
	if (completes_whole)
		admission_forget(cache);
}

/* Attaches to the tree, and copies the progress. Returns false if it is no longer being loaded. */
static bool
join_load(CacheHandle *cache, const IndexStatus *status, LoadProgress *start)
{
	handle_attach_tree(cache, status);

	bool loading = lock_for_load_step(cache);

	*start = cache->shared_index->progress;
	LWLockRelease(&cache->shared_index->load_lock);
	return loading;
}

void
load_step(CacheHandle *cache, void (*progress)(uint64 entries))
{
	IndexStatus status = handle_status(cache);

	if (cache->shared_index == NULL)
		return;
	handle_mark_used(cache);
	if (status.state != TREE_LOADING && status.state != TREE_READY)
	{
		begin_load(cache, 0, false);
		return;
	}

	LoadProgress start;
	bool loading = join_load(cache, &status, &start);

	if (progress != NULL)
		progress(start.taken);
	if (loading && cache->in_recovery && cache->serving != 0)
		log_ahead_extend(cache, &status);
	if (loading && !start.runs_taken)
		load_shard(cache, &start);
	else
		apply_log(cache);
}

/*
 * One process that loads or catches up would never overtake many that write. A step does the work
 * of dozens of pages of log, so with a step for each page the tree always gains on the writers.
 */
void
load_help(CacheHandle *cache)
{
	if (likely(handle_tree_is_current(cache)))
		return;

	IndexStatus status = handle_status(cache);

	if ((status.state == TREE_LOADING || status.state == TREE_READY) &&
		status_is_far_behind(&status))
		load_step(cache, NULL);
}

bool
cache_load_during_build(CacheHandle *cache, uint64 expected)
{
	IndexStatus status = handle_status(cache);
	LoadProgress start;
	StoreState state;

	if (cache->shared_index == NULL)
		return false;
	pg_atomic_write_u64(&cache->shared_index->last_used, (uint64) GetCurrentTimestamp());
	if (status.state == TREE_ABSENT && admission_has_room_for(cache, expected))
	{
		begin_load(cache, expected, false);
		return true;
	}
	if (status.state != TREE_LOADING || status.is_partial || !join_load(cache, &status, &start))
		return false;
	store_read_state(&cache->store, &state);

	/*
	 * Stay a whole shard behind the build: the end of the run would look like the end of the index.
	 */
	if (store_entries(&state) < start.taken + TREE_LOAD_ENTRIES)
		return false;
	load_shard(cache, &start);
	return true;
}
