/*
 * Loading a tree: the run, shard by shard, and then the log. The progress lives in shared
 * memory, so a load that is cancelled goes on with the next query. A long log is sorted and
 * merged in instead, which is quicker. That cannot be resumed, so it is tried only once.
 */
#include "cache/internal.h"

#include "cache/feed.h"
#include "compat.h"
#include "miscadmin.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

/* With no more log than this, searching the store is better than waiting for the tree. */
#define SHORT_LOG_RECORDS 2048
#define WAIT_MILLISECONDS 5

typedef enum Outcome
{
	LOADED,
	REFUSED,
	INTERRUPTED /* the tree was dropped, or another process is loading it */
} Outcome;

typedef struct Load
{
	Cache *cache;
	Residence *home;
	uint64 home_id;
	void (*progress)(uint64 entries);
	Progress begun_at;
} Load;

/* Appends from now on reach the residence, and earlier ones the state. */
static StoreState
learn_log_end(const Load *load)
{
	StoreState state;

	store_read_state(&load->cache->store, &state);
	residence_notify(load->home, load->home_id, state.end, state.meta.removals_end);
	return state;
}

/* With the driver held. */
static bool
create_tree(Load *load, bool may_merge)
{
	Cache *cache = load->cache;
	Residence *home = load->home;
	uint64 tree_id = shared_new_id();
	StoreState state = learn_log_end(load);

	cache->tree_id = 0;
	cache->tree.owner = &home->bytes;

	TreeRef header = tree_create(&cache->tree);

	if (header == TREE_NO_REF)
		return false;
	home->progress = (Progress){state.meta.run, 0, may_merge && feed_should_merge(&state)};
	SpinLockAcquire(&home->mutex);
	home->status.tree_id = tree_id;
	home->status.header = header;
	home->status.state = TREE_LOADING;
	home->status.applied = state.meta.run.covers;
	residence_publish(home);
	return true;
}

/* Start a tree, or take up the one that an earlier loader left. */
static Outcome
begin_or_resume(Load *load)
{
	Residence *home = load->home;
	bool may_merge = true;

	for (;;)
	{
		residence_drive(home);

		Status status = residence_status(home);
		bool ours = status.id == load->home_id && status.state != TREE_READY;
		bool abandoned = status.state == TREE_LOADING && home->progress.merging;
		bool resumable = status.state == TREE_LOADING && !abandoned;

		may_merge = may_merge && !abandoned;
		if (ours && !resumable)
			residence_free_tree(home);

		bool begun = ours && (resumable || create_tree(load, may_merge));

		status = residence_status(home);
		load->begun_at = home->progress;
		LWLockRelease(&home->driver);
		if (begun)
			handle_attach_tree(load->cache, &status);
		if (begun || !ours)
			return begun ? LOADED : INTERRUPTED;
		if (!make_room(load->cache, 0))
			return REFUSED;
	}
}

static bool
is_still_loading(const Load *load)
{
	Status status = residence_status(load->home);

	return status.tree_id == load->cache->tree_id && status.state == TREE_LOADING;
}

/* With the driver held. The tree now has the log up to the feed's point. */
static void
finish_merge(Load *load, const Feed *feed)
{
	Residence *home = load->home;

	home->progress.merging = false;
	home->progress.run_taken = home->progress.run.entries;
	SpinLockAcquire(&home->mutex);
	home->status.applied = feed->point;
	residence_publish(home);
}

/* With the driver held. An empty feed ends the bulk load. */
static TreeResult
add_shard(Load *load, Feed *feed)
{
	Cache *cache = load->cache;
	volatile TreeResult result = TREE_UNCHANGED;
	size_t taken = 0;

	BEGIN_TREE_CHANGE(cache);
	{
		if (feed->buffered > 0)
			result = tree_load(&cache->tree, feed->entries, feed->buffered, &taken);
		else
			tree_load_finish(&cache->tree);
	}
	END_TREE_CHANGE(cache);
	if (feed->merged == NULL)
		load->home->progress.run_taken = feed->taken + taken;
	else if (feed->buffered == 0)
		finish_merge(load, feed);
	feed_take(feed, taken);
	return result;
}

static Outcome
load_shard(Load *load, Feed *feed)
{
	Cache *cache = load->cache;

	residence_drive(load->home);
	if (!is_still_loading(load))
	{
		LWLockRelease(&load->home->driver);
		return INTERRUPTED;
	}

	TreeResult result = add_shard(load, feed);

	LWLockRelease(&load->home->driver);
	if (result == TREE_UNSORTED)
		store_corrupt(&cache->store, load->begun_at.run.root, "the sorted run is out of order");

	/* The shard that did not fit is counted apart. */
	double seen = (double) (feed->taken + feed->buffered);

	if (result == TREE_NO_MEMORY && !make_room(cache, Max((double) feed->expected / seen - 1, 0)))
		return REFUSED;
	return LOADED;
}

static Outcome
load_in_bulk(Load *load)
{
	Store *store = &load->cache->store;
	const Progress *start = &load->begun_at;
	Feed feed =
		start->merging ? feed_merged(store) : feed_from_run(store, &start->run, start->run_taken);
	Outcome outcome = LOADED;

	if (start->merging)
		learn_log_end(load);
	for (bool more = true; more && outcome == LOADED;)
	{
		CHECK_FOR_INTERRUPTS();
		if (!feed_fill(&feed))
		{
			residence_drop_tree(load->home, load->cache->tree_id);
			outcome = INTERRUPTED;
			break;
		}
		more = feed.buffered > 0;
		outcome = load_shard(load, &feed);
		if (load->progress != NULL)
			load->progress(feed.taken);
	}
	feed_end(&feed);
	return outcome;
}

static Outcome
load_tree(Load *load)
{
	Cache *cache = load->cache;
	Residence *home = load->home;
	Outcome outcome = begin_or_resume(load);

	janitor_summon();
	if (outcome == LOADED)
		outcome = load_in_bulk(load);
	if (outcome != LOADED)
		return outcome;
	if (!catch_up(cache, residence_status(home).log_end))
		return admission_allows(cache) ? INTERRUPTED : REFUSED;

	SpinLockAcquire(&home->mutex);
	if (home->status.tree_id == cache->tree_id && home->status.state == TREE_LOADING)
	{
		home->status.state = TREE_READY;
		home->status.loads++;
	}
	else
		outcome = INTERRUPTED;
	residence_publish(home);
	return outcome;
}

static bool
become_loader(const Load *load)
{
	Status *status = &load->home->status;

	SpinLockAcquire(&load->home->mutex);

	bool vacant = status->id == load->home_id && status->loader == 0;

	if (vacant)
		status->loader = MyProcPid;
	SpinLockRelease(&load->home->mutex);
	return vacant;
}

static void
resign_as_loader(int code, Datum argument)
{
	Residence *home = (Residence *) DatumGetPointer(argument);

	SpinLockAcquire(&home->mutex);
	if (home->status.loader == MyProcPid)
		home->status.loader = 0;
	SpinLockRelease(&home->mutex);
}

static Outcome
try_to_load(Cache *cache, void (*progress)(uint64 entries))
{
	Load load = {
		.cache = cache, .home = cache->home, .home_id = cache->home_id, .progress = progress};
	volatile Outcome outcome = INTERRUPTED;

	handle_mark_used(cache);
	PG_ENSURE_ERROR_CLEANUP(resign_as_loader, PointerGetDatum(load.home));
	{
		if (become_loader(&load))
			outcome = load_tree(&load);
	}
	PG_END_ENSURE_ERROR_CLEANUP(resign_as_loader, PointerGetDatum(load.home));
	resign_as_loader(0, PointerGetDatum(load.home));
	return outcome;
}

static Status
wait_for_loader(Cache *cache)
{
	Status status = handle_status(cache);

	for (; status.loader != 0; status = handle_status(cache))
	{
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, WAIT_MILLISECONDS,
				  named_wait_event("LippLoad"));
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	return status;
}

static bool
log_is_short(Cache *cache)
{
	StoreState state;

	store_read_state(&cache->store, &state);
	return store_tail_records(&state) <= SHORT_LOG_RECORDS;
}

/* One try only: if trees are dropped as fast as they load, the store still answers. */
bool
cache_load(Cache *cache)
{
	Status status = handle_status(cache);

	if (status.state != TREE_READY && status.loader != 0)
	{
		if (log_is_short(cache))
			return false;
		status = wait_for_loader(cache);
	}
	return status.state == TREE_READY ||
		   (cache->home != NULL && admission_allows(cache) && try_to_load(cache, NULL) == LOADED);
}

bool
cache_prewarm(Cache *cache, int level, void (*progress)(uint64 entries))
{
	uint64 removals_end;

	for (bool tried = false;; tried = true)
	{
		CHECK_FOR_INTERRUPTS();
		if (tree_enter(cache, &removals_end))
		{
			handle_mark_used(cache);
			tree_leave();
			return true;
		}
		if (wait_for_loader(cache).state == TREE_READY)
			continue;
		if (cache->home == NULL)
			break;
		if (!tried)
			admission_forget(cache);
		if (!admission_allows(cache) || try_to_load(cache, progress) == REFUSED)
			break;
	}
	admission_report(cache, level);
	return false;
}
