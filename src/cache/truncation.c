/* The lock that a truncation needs is only tried, so no reader or writer ever queues behind us. */
#include "cache/truncation.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/xact.h"
#include "cache/internal.h"
#include "commands/defrem.h"
#include "commands/vacuum.h"
#include "common/hashfn.h"
#include "pause.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "tcop/pquery.h"
#include "utils/memutils.h"
#include "utils/syscache.h"
#include "utils/wait_event.h"

/* For all of a table's indexes together. */
#define LOCK_TRIES 200
#define TRY_MILLISECONDS 5
/* For the pages that writers have put at the end since VACUUM moved the others. */
#define LATE_MOVES 512
/* A standby's queries pay for the lock, so it is taken only to give back this share of the file. */
#define MIN_GAIN_SHARE 8

/* The OIDs of indexes, in TopTransactionContext. */
static List *requested;

/* The running command's TRUNCATE option, or NULL. A parallel worker does not know it. */
static DefElem *
truncate_option(void)
{
	DefElem *found = NULL;
	ListCell *cell;

	if (ActivePortal == NULL || ActivePortal->commandTag != CMDTAG_VACUUM)
		return NULL;

	PlannedStmt *statement = linitial_node(PlannedStmt, ActivePortal->stmts);

	foreach (cell, castNode(VacuumStmt, statement->utilityStmt)->options)
	{
		if (strcmp(lfirst_node(DefElem, cell)->defname, "truncate") == 0)
			found = lfirst(cell);
	}
	return found;
}

bool
truncation_is_allowed(Relation index)
{
	DefElem *option = truncate_option();

	if (option != NULL)
		return defGetBoolean(option);

	Relation table = table_open(index->rd_index->indrelid, NoLock);
	const StdRdOptions *set = (const StdRdOptions *) table->rd_options;
#if PG_VERSION_NUM >= 180000
	bool allowed = set != NULL && set->vacuum_truncate_set ? set->vacuum_truncate : vacuum_truncate;
#else
	bool allowed = set == NULL || set->vacuum_truncate;
#endif

	table_close(table, NoLock);
	return allowed;
}

/* Names a parallel VACUUM, for its leader and its workers alike. */
static uint64
parallel_vacuum_name(void)
{
	return hash_combine64((uint64) GetCurrentStatementStartTimestamp(),
						  (uint64) MyProc->lockGroupLeader->pid);
}

static void
note_request(Oid index)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

	requested = list_append_unique_oid(requested, index);
	MemoryContextSwitchTo(caller);
}

void
truncation_request(CacheHandle *cache)
{
	if (!IsParallelWorker())
		note_request(RelationGetRelid(cache->store.index));
	else if (cache->shared_index != NULL)
		pg_atomic_write_u64(&cache->shared_index->requests.truncated_by, parallel_vacuum_name());
}

static bool
belongs_to_method(Oid relation, Oid method)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
	bool belongs = HeapTupleIsValid(tuple) && ((Form_pg_class) GETSTRUCT(tuple))->relam == method;

	if (HeapTupleIsValid(tuple))
		ReleaseSysCache(tuple);
	return belongs;
}

/*
 * Whether workers may have vacuumed a lipp index for this transaction. A process stays a group's
 * leader after its first parallel query, so that alone says little. No other VACUUM may attach to
 * our shared memory, which fails between installing a new library and the restart.
 */
static bool
may_have_had_workers(void)
{
	Oid method = MyProc->lockGroupLeader == MyProc ? get_index_am_oid("lipp", true) : InvalidOid;

	if (!OidIsValid(method))
		return false;

	/* VACUUM keeps its locks on the table's indexes until the commit. */
	const LockData *all = GetLockStatusData();

	for (const LockInstanceData *lock = all->locks; lock < all->locks + all->nelements; lock++)
	{
		if (lock->pid == MyProcPid && lock->locktag.locktag_type == LOCKTAG_RELATION &&
			belongs_to_method(lock->locktag.locktag_field2, method))
			return true;
	}
	return false;
}

static void
collect_workers_requests(void)
{
	ListCell *cell;

	common_attach();

	List *registered = registry_list();

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);
		uint64 name = parallel_vacuum_name();

		if (pg_atomic_compare_exchange_u64(&entry->shared_index->requests.truncated_by, &name, 0))
			note_request(entry->index);
	}
	list_free_deep(registered);
}

static bool
try_to_lock(Relation index, int *tries_left)
{
	while (!ConditionalLockRelation(index, AccessExclusiveLock))
	{
		if (--*tries_left <= 0)
			return false;
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, TRY_MILLISECONDS,
						 WAIT_EVENT_VACUUM_TRUNCATE);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}

/* There is no cost delay here, since a standby may be holding the lock of the table's truncation.
 */
static void
truncate_index(Relation index, int *tries_left)
{
	Store store = store_open(index);
	Shrink shrink = {.moves_left = LATE_MOVES};
	BlockNumber needed = InvalidBlockNumber;

	while (needed == InvalidBlockNumber)
	{
		CHECK_FOR_INTERRUPTS();
		store_lock_for_maintenance(&store, true);
		if (!store_shrink_step(&store, &shrink))
			needed = store_needed_blocks(&store, &shrink);
		store_unlock_maintenance(&store);
	}

	BlockNumber blocks = RelationGetNumberOfBlocks(index);

	PAUSE_POINT("shrink-before-lock");
	if (needed > blocks - blocks / MIN_GAIN_SHARE || !try_to_lock(index, tries_left))
		return;
	store_lock_for_maintenance(&store, true);
	store_truncate(&store, &shrink);
	store_unlock_maintenance(&store);
	UnlockRelation(index, AccessExclusiveLock);
}

static void
truncate_requested(void)
{
	int tries_left = LOCK_TRIES;
	ListCell *cell;

	if (may_have_had_workers())
		collect_workers_requests();
	foreach (cell, requested)
	{
		Relation index = index_open(lfirst_oid(cell), RowExclusiveLock);

		if (truncation_is_allowed(index))
			truncate_index(index, &tries_left);
		index_close(index, NoLock);
	}
}

static void
at_transaction_event(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_PRE_COMMIT && (MyProc->statusFlags & PROC_IN_VACUUM) != 0)
		truncate_requested();
	requested = NIL;
}

void
truncation_init(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
}
