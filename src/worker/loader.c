/*
 * The background worker that does the chores that queries have asked for, in one database. It
 * holds an index's lock for one step at a time and waits for none, so DDL does not wait for it.
 */
#include "cache/internal.h"

#include "access/relation.h"
#include "access/xact.h"
#include "cache/lipp_index.h"
#include "catalog/pg_database.h"
#include "commands/defrem.h"
#include "compat.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "pgstat.h"
#include "postmaster/interrupt.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"

typedef enum Turn
{
	TURN_MORE,
	TURN_DONE,
	TURN_DECLINED
} Turn;

PGDLLEXPORT void lipp_loader_main(Datum argument);

static SharedIndex *in_hand;

/* With InvalidOid, in any database. */
static bool
find_request(Oid database, RegistryEntry *found)
{
	List *registered = registry_list();
	uint64 earliest = PG_UINT64_MAX;
	ListCell *cell;

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);
		uint64 asked_by = pg_atomic_read_u64(&entry->shared_index->requests.asked_by);

		if (asked_by != 0 && asked_by < earliest &&
			(database == InvalidOid || entry->file.database == database))
		{
			earliest = asked_by;
			*found = *entry;
		}
	}
	list_free_deep(registered);
	return earliest != PG_UINT64_MAX;
}

/* DROP DATABASE and its kin lock the database, and then wait for its connections to end. */
static bool
database_is_wanted(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	return LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL;
}

static Turn
take_turn_on(Relation relation, const RegistryEntry *request)
{
	if (relation->rd_rel->relkind != RELKIND_INDEX ||
		relation->rd_rel->relam != get_index_am_oid("lipp", true) ||
		index_file_number(relation) != request->file.number)
		return TURN_DECLINED;

	CacheHandle *cache = &lipp_index(relation)->cache;

	cache->serving = (TimestampTz) pg_atomic_read_u64(&request->shared_index->requests.asked_by);
	cache_follow(cache);
	return chore_step(cache) ? TURN_MORE : TURN_DONE;
}

static Turn
take_turn(const RegistryEntry *request)
{
	Turn turn = TURN_DECLINED;

	summons_check_in(request->shared_index);
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();

	Relation relation =
		!database_is_wanted() && ConditionalLockRelationOid(request->index, AccessShareLock)
			? try_relation_open(request->index, NoLock)
			: NULL;

	if (relation != NULL)
	{
		turn = take_turn_on(relation, request);
		relation_close(relation, NoLock);
	}
	CommitTransactionCommand();
	return turn;
}

/* After an error, the queries that step in report it to somebody who can act on it. */
static void
leave(int code, Datum argument)
{
	if (in_hand == NULL)
		return;
	summons_decline(in_hand);
	deadline_clear(&common->loader_due);
}

void
lipp_loader_main(Datum argument)
{
	RegistryEntry request;

	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(argument), InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	common_attach();
	before_shmem_exit(leave, 0);
	pgstat_report_activity(STATE_RUNNING, "loading lipp trees");
	while (find_request(MyDatabaseId, &request))
	{
		Turn turn;

		in_hand = request.shared_index;
		while ((turn = take_turn(&request)) == TURN_MORE)
			CHECK_FOR_INTERRUPTS();
		if (turn == TURN_DECLINED)
			summons_decline(in_hand);
		pg_atomic_write_u64(&in_hand->requests.asked_by, 0);
		in_hand = NULL;
	}

	/* A query asks before it looks for a loader, so one of the two sees the other. */
	deadline_clear(&common->loader_due);
	if (find_request(InvalidOid, &request))
		summons_start_loader(request.file.database);
}
