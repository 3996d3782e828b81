/*
 * The work that makes an index quick again: loading its tree or, where that does not fit, tending
 * its store. Queries leave it to the loader, and read the pages meanwhile. Where the loader
 * cannot help, they take a step each, and then leave as much time to their own work.
 */
#include "cache/internal.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#define QUIET_USECS 10000
#define MAINTENANCE_RETRY USECS_PER_SEC
#define ROOM_RETRY USECS_PER_MINUTE
/* This many entries load in less time than it takes to start a worker. */
#define SMALL_INDEX_ENTRIES 32768
/* A log that 1.0 left can be longer. Folding that is quicker than inserting its records. */
#define LONG_LOG_RECORDS (4 * MAINTENANCE_STEP_ENTRIES)

typedef enum Chore
{
	CHORE_NONE,
	CHORE_LOAD,
	CHORE_MAINTAIN
} Chore;

/* The members of a parallel group do not keep each other out of the tender's lock. */
static bool
may_maintain(const CacheHandle *cache)
{
	return !cache->in_recovery && !IsInParallelMode();
}

/* A merge that ran out of room would only do so again, so none is begun for a while. */
static bool
maintain_at(CacheHandle *cache, MergePolicy policy)
{
	SharedIndex *shared_index = cache->shared_index;
	bool waits = shared_index != NULL && deadline_is_ahead(&shared_index->requests.no_room_until);
	Maintenance maintenance = {policy, .lacks_room = waits};
	bool stepped = may_maintain(cache) && store_maintain(&cache->store, &maintenance);

	if (shared_index == NULL)
		return stepped;
	if (maintenance.lacks_room && !waits)
		deadline_set(&shared_index->requests.no_room_until, ROOM_RETRY);

	/* Queries must not send for the loader again and again, for work that it cannot do. */
	if (!stepped && (maintenance.put_off || maintenance.lacks_room))
		deadline_set(&shared_index->requests.maintain_after, ROOM_RETRY);
	return stepped;
}

void
cache_maintain(CacheHandle *cache)
{
	maintain_at(cache, cache_availability(cache) == CACHE_REFUSED ? POLICY_EAGER : POLICY_LAZY);
}

static bool
is_loaded(const IndexStatus *status)
{
	return status->state == TREE_READY && !status_is_far_behind(status);
}

/* Reads the state, unless the tree is loaded. */
static Chore
chore_due(CacheHandle *cache, StoreState *state)
{
	IndexStatus status = handle_status(cache);

	if (is_loaded(&status))
		return CHORE_NONE;
	store_read_state(&cache->store, state);
	if (status.state == TREE_LOADING || status.state == TREE_READY ||
		(cache->shared_index != NULL && admission_allows(cache)))
		return CHORE_LOAD;
	if (cache->in_recovery || cache->shared_index == NULL ||
		!store_needs_maintenance(state, POLICY_EAGER))
		return CHORE_NONE;
	return deadline_is_ahead(&cache->shared_index->requests.maintain_after) ? CHORE_NONE
																			: CHORE_MAINTAIN;
}

static void
work_on_load(CacheHandle *cache, const StoreState *state, void (*progress)(uint64 entries))
{
	if (handle_status(cache).tree_id != 0 || store_tail_records(state) < LONG_LOG_RECORDS ||
		!maintain_at(cache, POLICY_LAZY))
		load_step(cache, progress);
}

bool
chore_step(CacheHandle *cache)
{
	StoreState state;
	Chore chore = chore_due(cache, &state);

	if (chore == CHORE_LOAD)
		work_on_load(cache, &state, NULL);
	if (chore != CHORE_MAINTAIN || maintain_at(cache, POLICY_EAGER))
		return chore != CHORE_NONE;

	/* Somebody else is at it. */
	deadline_renew(&cache->shared_index->requests.maintain_after, MAINTENANCE_RETRY);
	return false;
}

/* Stops when the tree is loaded or refused, or has been dropped `patience` times. */
static bool
finish_load(CacheHandle *cache, int patience, void (*progress)(uint64 entries))
{
	uint64 tree_id = 0;
	StoreState state;

	while (chore_due(cache, &state) == CHORE_LOAD)
	{
		uint64 latest = handle_status(cache).tree_id;

		if (tree_id != 0 && latest != tree_id && --patience == 0)
			return false;
		tree_id = latest;
		CHECK_FOR_INTERRUPTS();
		work_on_load(cache, &state, progress);
	}
	return handle_status(cache).state == TREE_READY;
}

/* One try only: if trees are dropped as fast as they load, the store still answers. */
void
cache_load(CacheHandle *cache)
{
	finish_load(cache, 1, NULL);
}

void
cache_prewarm(CacheHandle *cache, int level, void (*progress)(uint64 entries))
{
	handle_status(cache);
	if (cache->shared_index != NULL)
		admission_forget(cache);
	while (finish_load(cache, PG_INT32_MAX, progress))
	{
		uint64 removals_end;

		if (catchup_enter_tree(cache, &removals_end))
		{
			handle_mark_used(cache);
			gate_leave();
			return;
		}
		CHECK_FOR_INTERRUPTS();
	}
	admission_report(cache, level);
}

/* No other process can open a temporary index, or one that is not committed. */
static bool
loader_can_open(Relation index)
{
	return !RelationUsesLocalBuffers(index) && index->rd_createSubid == InvalidSubTransactionId;
}

void
chore_request(CacheHandle *cache)
{
	SharedIndex *shared_index = cache->shared_index;
	StoreState state;

	if (shared_index == NULL || !deadline_renew(&shared_index->requests.quiet_until, QUIET_USECS))
		return;

	TimestampTz start = GetCurrentTimestamp();
	Chore chore = chore_due(cache, &state);

	if (chore == CHORE_LOAD &&
		store_entries(&state) + 2 * state.meta.removals <= SMALL_INDEX_ENTRIES)
		cache_load(cache);
	else if (chore != CHORE_NONE &&
			 !(loader_can_open(cache->store.index) && summons_ask_for(shared_index)) &&
			 chore_step(cache))
		deadline_set(&shared_index->requests.quiet_until, GetCurrentTimestamp() - start);
}
