/*
 * Loading a tree: the run, shard by shard, and then the log. The progress lives in shared
 * memory, so a load that is cancelled goes on with the next query.
 */
#include "cache/internal.h"

#include "compat.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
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
	BufferAccessStrategy strategy;
	Run run;
	uint64 taken;
	uint64_t *entries; /* the next `buffered` of the run */
	size_t buffered;
} Load;

/* With the driver held. Appends from now on reach the residence, and earlier ones the state. */
static bool
create_tree(Load *load)
{
	Cache *cache = load->cache;
	Residence *home = load->home;
	uint64 tree_id = shared_new_id();
	StoreState state;

	store_read_state(&cache->store, &state);
	residence_notify(home, load->home_id, state.end, state.meta.removals_end);
	cache->tree_id = 0;
	cache->tree.owner = &home->bytes;

	TreeRef header = tree_create(&cache->tree);

	if (header == TREE_NO_REF)
		return false;
	home->run = state.meta.run;
	home->run_taken = 0;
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

	for (;;)
	{
		residence_drive(home);

		Status status = residence_status(home);
		bool ours = status.id == load->home_id && status.state != TREE_READY;

		if (ours && status.state == TREE_DISTRUSTED)
			residence_free_tree(home);

		bool begun = ours && (status.state == TREE_LOADING || create_tree(load));

		status = residence_status(home);
		load->run = home->run;
		load->taken = home->run_taken;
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

/* With the driver held. */
static TreeResult
add_shard(Load *load, size_t offered, size_t *taken)
{
	Cache *cache = load->cache;
	volatile TreeResult result = TREE_UNCHANGED;

	BEGIN_TREE_CHANGE(cache);
	{
		result = tree_load(&cache->tree, load->entries, offered, taken);
		load->home->run_taken = load->taken += *taken;
		if (load->taken == load->run.entries)
			tree_load_finish(&cache->tree);
	}
	END_TREE_CHANGE(cache);
	return result;
}

static Outcome
load_shard(Load *load)
{
	Cache *cache = load->cache;
	size_t words = cache->store.words;
	size_t wanted = Min(TREE_LOAD_ENTRIES, load->run.entries - load->taken);
	size_t taken = 0;

	if (!store_read_run(&cache->store, &load->run, load->taken + load->buffered,
						load->entries + load->buffered * words, wanted - load->buffered,
						load->strategy))
	{
		residence_drop_tree(load->home, cache->tree_id);
		return INTERRUPTED;
	}
	residence_drive(load->home);
	if (!is_still_loading(load))
	{
		LWLockRelease(&load->home->driver);
		return INTERRUPTED;
	}

	TreeResult result = add_shard(load, wanted, &taken);

	LWLockRelease(&load->home->driver);
	load->buffered = wanted - taken;
	memmove(load->entries, load->entries + taken * words, entry_bytes(load->buffered, words));
	if (result == TREE_UNSORTED)
		store_corrupt(&cache->store, load->run.root, "the sorted run is out of order");

	/* The shard that did not fit is counted apart. */
	double rest = (double) (load->run.entries - load->taken - load->buffered);

	if (result == TREE_NO_MEMORY &&
		!make_room(cache, rest / (double) (load->taken + load->buffered)))
		return REFUSED;
	return LOADED;
}

static Outcome
load_run(Load *load)
{
	Outcome outcome = LOADED;

	load->strategy = GetAccessStrategy(BAS_BULKREAD);
	load->entries =
		palloc(entry_bytes(Min(TREE_LOAD_ENTRIES, load->run.entries), load->cache->store.words));
	while (outcome == LOADED && load->taken < load->run.entries)
	{
		CHECK_FOR_INTERRUPTS();
		outcome = load_shard(load);
		if (load->progress != NULL)
			load->progress(load->taken);
	}
	pfree(load->entries);
	FreeAccessStrategy(load->strategy);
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
		outcome = load_run(load);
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
