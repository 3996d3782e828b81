/*
 * The loader: a background worker that loads the trees that queries have asked for, and maintains
 * stores that no writer will. It serves one database, and then starts its successor for the next.
 * It holds an index's lock for one step at a time, so DDL does not wait long for it.
 */
#include "worker/worker.h"

#include "access/relation.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "cache/lipp_index.h"
#include "cache/request.h"
#include "catalog/pg_database.h"
#include "commands/defrem.h"
#include "compat.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"

typedef enum Turn
{
	TURN_MORE,
	TURN_DONE,
	TURN_DECLINED
} Turn;

typedef struct Request
{
	RegistryEntry entry;
	uint64 asked_by; /* the start of the statement that wants a load, or 0 for an idle flush */
} Request;

PGDLLEXPORT void lipp_loader_main(Datum argument);

/* The index that this process is working on. */
static SharedIndex *current_index;

static int
compare_requests(const ListCell *a, const ListCell *b)
{
	uint64 first = ((const Request *) lfirst(a))->asked_by;
	uint64 second = ((const Request *) lfirst(b))->asked_by;

	return (first > second) - (first < second);
}

/* The load requests of all databases, oldest first; or if there are none, the idle flushes. */
static List *
list_requests(void)
{
	List *registered = registry_list();
	List *loads = NIL;
	List *flushes = NIL;
	ListCell *cell;

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);
		Requests *requests = &entry->shared_index->requests;
		Request request = {*entry, pg_atomic_read_u64(&requests->asked_by)};
		List **list = request.asked_by != 0 ? &loads : &flushes;

		if (request.asked_by != 0 || pg_atomic_read_u32(&requests->idle_flush) == IDLE_FLUSH_DUE)
			*list = lappend(*list, memcpy(palloc(sizeof(Request)), &request, sizeof(Request)));
	}
	list_free_deep(registered);
	if (loads == NIL)
		return flushes;
	list_free_deep(flushes);
	list_sort(loads, compare_requests);
	return loads;
}

/* DROP DATABASE and its kin lock the database, and then wait for its connections to end. */
static bool
database_is_wanted(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	return LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL;
}

Relation
loader_try_to_open(Oid index)
{
	Relation relation = !database_is_wanted() && ConditionalLockRelationOid(index, AccessShareLock)
							? try_relation_open(index, NoLock)
							: NULL;

	if (relation == NULL)
		return NULL;
	if (relation->rd_rel->relkind == RELKIND_INDEX &&
		relation->rd_rel->relam == get_index_am_oid("lipp", true) &&
		relation->rd_index->indisready && !RELATION_IS_OTHER_TEMP(relation) &&
		(RelationIsPermanent(relation) || !RecoveryInProgress()))
		return relation;
	relation_close(relation, NoLock);
	return NULL;
}

static Turn
take_turn_on(Relation relation, const Request *request)
{
	if (index_file_number(relation) != request->entry.file.number)
		return TURN_DECLINED;

	CacheHandle *cache = &lipp_index(relation)->cache;

	cache->serving = (TimestampTz) request->asked_by;
	cache_follow(cache);
	return (request->asked_by != 0 ? cache_background_step(cache) : cache_idle_step(cache))
			   ? TURN_MORE
			   : TURN_DONE;
}

/* Takes one step, in a transaction of its own. */
static Turn
take_turn(const Request *request)
{
	Turn turn = TURN_DECLINED;

	CHECK_FOR_INTERRUPTS();
	request_loader_check_in(request->entry.shared_index);
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();

	Relation relation = loader_try_to_open(request->entry.index);

	if (relation != NULL)
	{
		turn = take_turn_on(relation, request);
		relation_close(relation, NoLock);
	}
	CommitTransactionCommand();
	return turn;
}

static void
serve_load(const Request *request)
{
	Turn turn = TURN_MORE;

	while (turn == TURN_MORE)
		turn = take_turn(request);
	if (turn == TURN_DECLINED)
		request_decline(current_index);
	pg_atomic_write_u64(&current_index->requests.asked_by, 0);
}

/* Gives way to writers that have come back, and to a load that is asked for meanwhile. */
static void
serve_idle_flush(const Request *request, uint64 load_requests)
{
	pg_atomic_uint32 *flush = &current_index->requests.idle_flush;
	uint32 due = IDLE_FLUSH_DUE;

	while (pg_atomic_read_u32(flush) == due &&
		   pg_atomic_read_u64(&common->load_requests) == load_requests)
	{
		if (take_turn(request) != TURN_MORE)
		{
			pg_atomic_compare_exchange_u32(flush, &due, IDLE_FLUSH_NONE);
			return;
		}
	}
}

/* Returns false if there was no request for this database. */
static bool
serve_requests(void)
{
	uint64 load_requests = pg_atomic_read_u64(&common->load_requests);
	List *requests = list_requests();
	bool served = false;
	ListCell *cell;

	foreach (cell, requests)
	{
		const Request *request = lfirst(cell);

		if (request->entry.file.database != MyDatabaseId)
			continue;
		current_index = request->entry.shared_index;
		if (request->asked_by != 0)
			serve_load(request);
		else
			serve_idle_flush(request, load_requests);
		current_index = NULL;
		served = true;
	}
	list_free_deep(requests);
	return served;
}

/* After an error, queries take over, and so report it to somebody who can act on it. */
static void
leave(int code, Datum argument)
{
	if (current_index == NULL)
		return;
	request_decline(current_index);
	deadline_clear(&common->loader_due);
}

void
lipp_loader_main(Datum argument)
{
	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(argument), InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	common_attach();
	before_shmem_exit(leave, 0);
	pgstat_report_activity(STATE_RUNNING, "loading lipp trees");
	while (serve_requests())
		CHECK_FOR_INTERRUPTS();

	/*
	 * A query makes its request and then looks for a loader. We sign off and then look for
	 * requests. So one of the two sees the other.
	 */
	deadline_clear(&common->loader_due);

	List *left = list_requests();

	if (left != NIL)
		request_loader(((const Request *) linitial(left))->entry.file.database);
}
