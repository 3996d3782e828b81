/*
 * Loading a tree: the run, shard by shard, and then the log. The progress lives in shared
 * memory, so a load that is cancelled goes on with the next query. A long log is sorted and
 * merged in instead, which is quicker. That cannot be resumed, so it is tried only once.
 */
#include "cache/internal.h"

#include "cache/load_source.h"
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
	CacheHandle *cache;
	Residence *residence;
	uint64 residence_id;
	void (*progress)(uint64 entries);
	Progress begun_at;
} Load;

/* Appends from now on reach the residence, and earlier ones the state. */
static StoreState
learn_log_end(const Load *load)
{
	StoreState state;

	store_read_state(&load->cache->store, &state);
	residence_notify(load->residence, load->residence_id, state.end, state.meta.removals_end);
	return state;
}

/* With the driver held. */
static bool
create_tree(Load *load, bool may_merge)
{
	CacheHandle *cache = load->cache;
	Residence *residence = load->residence;
	uint64 tree_id = common_new_id();
	StoreState state = learn_log_end(load);

	cache->tree_id = 0;
	cache->tree.owner = &residence->bytes;

	TreeRef header = tree_create(&cache->tree);

	if (header == TREE_NO_REF)
		return false;
	residence->progress =
		(Progress){state.meta.run, 0, may_merge && load_source_should_merge(&state)};
	SpinLockAcquire(&residence->mutex);
	residence->status.tree_id = tree_id;
	residence->status.header = header;
	residence->status.state = TREE_LOADING;
	residence->status.applied = state.meta.run.covers;
	residence_publish(residence);
	return true;
}

/* Start a tree, or take up the one that an earlier loader left. */
static Outcome
begin_or_resume(Load *load)
{
	Residence *residence = load->residence;
	bool may_merge = true;

	for (;;)
	{
		residence_drive(residence);

		Status status = residence_status(residence);
		bool ours = status.id == load->residence_id && status.state != TREE_READY;
		bool abandoned = status.state == TREE_LOADING && residence->progress.merging;
		bool resumable = status.state == TREE_LOADING && !abandoned;

		may_merge = may_merge && !abandoned;
		if (ours && !resumable)
			residence_free_tree(residence);

		bool begun = ours && (resumable || create_tree(load, may_merge));

		status = residence_status(residence);
		load->begun_at = residence->progress;
		LWLockRelease(&residence->driver);
		if (begun)
			handle_attach_tree(load->cache, &status);
		if (begun || !ours)
			return begun ? LOADED : INTERRUPTED;
		if (!evict_make_room(load->cache, 0))
			return REFUSED;
	}
}

static bool
is_still_loading(const Load *load)
{
	Status status = residence_status(load->residence);

	return status.tree_id == load->cache->tree_id && status.state == TREE_LOADING;
}

/* With the driver held. The tree now has the log up to the source's point. */
static void
finish_merge(Load *load, const LoadSource *source)
{
	Residence *residence = load->residence;

	residence->progress.merging = false;
	residence->progress.run_taken = residence->progress.run.entries;
	SpinLockAcquire(&residence->mutex);
	residence->status.applied = source->point;
	residence_publish(residence);
}

/* With the driver held. An empty source ends the bulk load. */
static TreeResult
add_shard(Load *load, LoadSource *source)
{
	CacheHandle *cache = load->cache;
	volatile TreeResult result = TREE_UNCHANGED;
	size_t taken = 0;

	BEGIN_TREE_CHANGE(cache);
	{
		if (source->buffered > 0)
			result = tree_load(&cache->tree, source->entries, source->buffered, &taken);
		else
			tree_load_finish(&cache->tree);
	}
	END_TREE_CHANGE(cache);
	if (source->merged == NULL)
		load->residence->progress.run_taken = source->taken + taken;
	else if (source->buffered == 0)
		finish_merge(load, source);
	load_source_take(source, taken);
	return result;
}

static Outcome
load_shard(Load *load, LoadSource *source)
{
	CacheHandle *cache = load->cache;

	residence_drive(load->residence);
	if (!is_still_loading(load))
	{
		LWLockRelease(&load->residence->driver);
		return INTERRUPTED;
	}

	TreeResult result = add_shard(load, source);

	LWLockRelease(&load->residence->driver);
	if (result == TREE_UNSORTED)
		store_corrupt(&cache->store, load->begun_at.run.root, "the sorted run is out of order");

	/* The shard that did not fit is counted apart. */
	double seen = (double) (source->taken + source->buffered);

	if (result == TREE_NO_MEMORY &&
		!evict_make_room(cache, Max((double) source->expected / seen - 1, 0)))
		return REFUSED;
	return LOADED;
}

static Outcome
load_in_bulk(Load *load)
{
	Store *store = &load->cache->store;
	const Progress *start = &load->begun_at;
	LoadSource source = start->merging ? load_source_merged(store)
									   : load_source_from_run(store, &start->run, start->run_taken);
	Outcome outcome = LOADED;

	if (start->merging)
		learn_log_end(load);
	for (bool more = true; more && outcome == LOADED;)
	{
		CHECK_FOR_INTERRUPTS();
		if (!load_source_fill(&source))
		{
			residence_drop_tree(load->residence, load->cache->tree_id);
			outcome = INTERRUPTED;
			break;
		}
		more = source.buffered > 0;
		outcome = load_shard(load, &source);
		if (load->progress != NULL)
			load->progress(source.taken);
	}
	load_source_end(&source);
	return outcome;
}

static Outcome
load_tree(Load *load)
{
	CacheHandle *cache = load->cache;
	Residence *residence = load->residence;
	Outcome outcome = begin_or_resume(load);

	janitor_summon();
	if (outcome == LOADED)
		outcome = load_in_bulk(load);
	if (outcome != LOADED)
		return outcome;
	if (!catchup_apply(cache, residence_status(residence).log_end))
		return admission_allows(cache) ? INTERRUPTED : REFUSED;

	SpinLockAcquire(&residence->mutex);
	if (residence->status.tree_id == cache->tree_id && residence->status.state == TREE_LOADING)
	{
		residence->status.state = TREE_READY;
		residence->status.loads++;
	}
	else
		outcome = INTERRUPTED;
	residence_publish(residence);
	return outcome;
}

static bool
become_loader(const Load *load)
{
	Status *status = &load->residence->status;

	SpinLockAcquire(&load->residence->mutex);

	bool vacant = status->id == load->residence_id && status->loader == 0;

	if (vacant)
		status->loader = MyProcPid;
	SpinLockRelease(&load->residence->mutex);
	return vacant;
}

static void
resign_as_loader(int code, Datum argument)
{
	Residence *residence = (Residence *) DatumGetPointer(argument);

	SpinLockAcquire(&residence->mutex);
	if (residence->status.loader == MyProcPid)
		residence->status.loader = 0;
	SpinLockRelease(&residence->mutex);
}

static Outcome
try_to_load(CacheHandle *cache, void (*progress)(uint64 entries))
{
	Load load = {.cache = cache,
				 .residence = cache->residence,
				 .residence_id = cache->residence_id,
				 .progress = progress};
	volatile Outcome outcome = INTERRUPTED;

	handle_mark_used(cache);
	PG_ENSURE_ERROR_CLEANUP(resign_as_loader, PointerGetDatum(load.residence));
	{
		if (become_loader(&load))
			outcome = load_tree(&load);
	}
	PG_END_ENSURE_ERROR_CLEANUP(resign_as_loader, PointerGetDatum(load.residence));
	resign_as_loader(0, PointerGetDatum(load.residence));
	return outcome;
}

static Status
wait_for_loader(CacheHandle *cache)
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
log_is_short(CacheHandle *cache)
{
	StoreState state;

	store_read_state(&cache->store, &state);
	return store_tail_records(&state) <= SHORT_LOG_RECORDS;
}

/* One try only: if trees are dropped as fast as they load, the store still answers. */
bool
cache_load(CacheHandle *cache)
{
	Status status = handle_status(cache);

	if (status.state != TREE_READY && status.loader != 0)
	{
		if (log_is_short(cache))
			return false;
		status = wait_for_loader(cache);
	}
	return status.state == TREE_READY || (cache->residence != NULL && admission_allows(cache) &&
										  try_to_load(cache, NULL) == LOADED);
}

bool
cache_prewarm(CacheHandle *cache, int level, void (*progress)(uint64 entries))
{
	uint64 removals_end;

	for (bool tried = false;; tried = true)
	{
		CHECK_FOR_INTERRUPTS();
		if (catchup_enter_tree(cache, &removals_end))
		{
			handle_mark_used(cache);
			gate_leave();
			return true;
		}
		if (wait_for_loader(cache).state == TREE_READY)
			continue;
		if (cache->residence == NULL)
			break;
		if (!tried)
			admission_forget(cache);
		if (!admission_allows(cache) || try_to_load(cache, progress) == REFUSED)
			break;
	}
	admission_report(cache, level);
	return false;
}
