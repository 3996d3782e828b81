/*
 * Rewarming. Where the library is preloaded, the janitor runs from the start. It keeps a file that
 * lists the resident indexes, and after a restart has a worker load them again, one database at a
 * time. The list is only advice: whatever in it is gone, locked or damaged is passed over.
 */
#include "worker/worker.h"

#include "access/relation.h"
#include "access/xact.h"
#include "cache/lipp_index.h"
#include "cache/request.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/fd.h"
#include "storage/procsignal.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"

#define LIST_FILE "lipp_resident"
#define NEW_LIST_FILE LIST_FILE ".tmp"
#define RESTART_SECONDS 5

PGDLLEXPORT void lipp_rewarm_main(Datum argument);
PGDLLEXPORT void lipp_rewarm_database_main(Datum argument);

static List *
read_list(void)
{
	FILE *file = AllocateFile(LIST_FILE, PG_BINARY_R);
	List *indexes = NIL;
	ResidentIndex index;

	if (file == NULL)
		return NIL;
	while (fread(&index, sizeof(index), 1, file) == 1)
		indexes = lappend(indexes, memcpy(palloc(sizeof(index)), &index, sizeof(index)));
	FreeFile(file);
	return indexes;
}

static void
write_list(const StringInfoData *contents)
{
	FILE *file = AllocateFile(NEW_LIST_FILE, PG_BINARY_W);
	bool written = file != NULL && fwrite(contents->data, 1, (size_t) contents->len, file) ==
									   (size_t) contents->len;

	if (file != NULL && FreeFile(file) == 0 && written)
		durable_rename(NEW_LIST_FILE, LIST_FILE, LOG);
	else
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s\": %m", NEW_LIST_FILE));
}

static void
save_list_if_changed(void)
{
	static StringInfoData saved;
	List *indexes = cache_resident_indexes();
	StringInfoData contents;
	ListCell *cell;

	initStringInfo(&contents);
	foreach (cell, indexes)
		appendBinaryStringInfo(&contents, lfirst(cell), sizeof(ResidentIndex));
	list_free_deep(indexes);
	if (saved.data == NULL || saved.len != contents.len ||
		memcmp(saved.data, contents.data, (size_t) contents.len) != 0)
		write_list(&contents);
	if (saved.data != NULL)
		pfree(saved.data);
	saved = contents;
}

static void
load_index(Oid oid)
{
	Relation relation = loader_try_to_open(oid);

	if (relation == NULL)
		return;
	if (relation->rd_index->indisvalid)
		cache_load(&lipp_index(relation)->cache);
	relation_close(relation, NoLock);
}

/* An error is logged, and does not keep the other indexes from being loaded. */
static void
load_index_in_transaction(Oid oid)
{
	StartTransactionCommand();
	PG_TRY();
	{
		load_index(oid);
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		EmitErrorReport();
		AbortOutOfAnyTransaction();
		MemoryContextSwitchTo(TopMemoryContext);
		FlushErrorState();
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
}

void
lipp_rewarm_database_main(Datum argument)
{
	List *indexes = read_list();
	ListCell *cell;

	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(argument), InvalidOid, 0);

	/* The loads count as one statement, so that they never evict each other or a tree in use. */
	SetCurrentStatementStartTimestamp();
	pgstat_report_activity(STATE_RUNNING, "loading lipp trees");
	foreach (cell, indexes)
	{
		const ResidentIndex *index = lfirst(cell);

		if (index->database == MyDatabaseId)
			load_index_in_transaction(index->index);
	}
}

static void
rewarm_database(Oid database)
{
	BackgroundWorkerHandle *handle;

	if (worker_start("lipp rewarm", "lipp_rewarm_database_main", ObjectIdGetDatum(database),
					 &handle))
		WaitForBackgroundWorkerShutdown(handle);
	else
		ereport(LOG, errcode(ERRCODE_INSUFFICIENT_RESOURCES),
				errmsg("could not start a worker to load lipp trees"),
				errhint("Raise max_worker_processes. The trees load when they are first used."));
}

/* A shutdown in the middle of rewarming ends the process, and so leaves the list as it was. */
void
lipp_rewarm_main(Datum argument)
{
	List *indexes = read_list();
	List *databases = NIL;
	ListCell *cell;

	pqsignal(SIGUSR1, procsignal_sigusr1_handler);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	request_janitor_check_in();
	foreach (cell, indexes)
		databases = list_append_unique_oid(databases, ((ResidentIndex *) lfirst(cell))->database);
	foreach (cell, databases)
		rewarm_database(lfirst_oid(cell));
	janitor_loop(save_list_if_changed);
}

void
rewarm_register(void)
{
	BackgroundWorker worker = worker_describe("lipp janitor", "lipp_rewarm_main");

	worker.bgw_restart_time = RESTART_SECONDS;
	RegisterBackgroundWorker(&worker);
}
