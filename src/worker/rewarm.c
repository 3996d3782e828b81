/*
 * Rewarming. Where the library is preloaded, the janitor runs from the start. It keeps a file that
 * lists the whole trees, and another for the ranges of partial ones. After a restart it has a
 * worker load them again, one database at a time. The lists are only advice: whatever in them is
 * gone, locked or damaged is passed over.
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

#define RESTART_SECONDS 5

/* A file of records, each of which begins with a ResidentIndex. */
typedef struct ListFile
{
	const char *name;
	size_t record_bytes;
	List *(*current_records)(void);
	void (*load)(CacheHandle *cache, const void *record);
	StringInfoData saved;
} ListFile;

PGDLLEXPORT void lipp_rewarm_main(Datum argument);
PGDLLEXPORT void lipp_rewarm_database_main(Datum argument);

static void
load_whole_tree(CacheHandle *cache, const void *record)
{
	cache_load(cache);
}

static void
load_range(CacheHandle *cache, const void *record)
{
	cache_load_range(cache, &((const ResidentRange *) record)->bounds);
}

static ListFile list_files[] = {
	{"lipp_resident", sizeof(ResidentIndex), cache_resident_indexes, .load = load_whole_tree},
	{"lipp_resident_ranges", sizeof(ResidentRange), cache_resident_ranges, .load = load_range}};

static List *
read_list(const ListFile *list)
{
	FILE *file = AllocateFile(list->name, PG_BINARY_R);
	List *records = NIL;

	if (file == NULL)
		return NIL;
	for (void *record;
		 fread(record = palloc(list->record_bytes), list->record_bytes, 1, file) == 1;)
		records = lappend(records, record);
	FreeFile(file);
	return records;
}

static void
write_list(const char *name, const StringInfoData *contents)
{
	char *new_name = psprintf("%s.tmp", name);
	FILE *file = AllocateFile(new_name, PG_BINARY_W);
	bool written = file != NULL && fwrite(contents->data, 1, (size_t) contents->len, file) ==
									   (size_t) contents->len;

	if (file != NULL && FreeFile(file) == 0 && written)
		durable_rename(new_name, name, LOG);
	else
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s\": %m", new_name));
	pfree(new_name);
}

static void
save_list_if_changed(ListFile *list)
{
	List *records = list->current_records();
	StringInfoData contents;
	ListCell *cell;

	initStringInfo(&contents);
	foreach (cell, records)
		appendBinaryStringInfo(&contents, lfirst(cell), (int) list->record_bytes);
	list_free_deep(records);
	if (list->saved.data == NULL || list->saved.len != contents.len ||
		memcmp(list->saved.data, contents.data, (size_t) contents.len) != 0)
		write_list(list->name, &contents);
	if (list->saved.data != NULL)
		pfree(list->saved.data);
	list->saved = contents;
}

static void
save_lists(void)
{
	for (size_t i = 0; i < lengthof(list_files); i++)
		save_list_if_changed(&list_files[i]);
}

static void
load_record(const ListFile *list, const ResidentIndex *record)
{
	Relation relation = loader_try_to_open(record->index);

	if (relation == NULL)
		return;
	if (relation->rd_index->indisvalid)
		list->load(&lipp_index(relation)->cache, record);
	relation_close(relation, NoLock);
}

/* An error is logged, and does not keep the other indexes from being loaded. */
static void
load_in_transaction(const ListFile *list, const ResidentIndex *record)
{
	StartTransactionCommand();
	PG_TRY();
	{
		load_record(list, record);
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
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(argument), InvalidOid, 0);

	/* The loads count as one statement, so that they never evict each other or a tree in use. */
	SetCurrentStatementStartTimestamp();
	pgstat_report_activity(STATE_RUNNING, "loading lipp trees");
	for (const ListFile *list = list_files; list < list_files + lengthof(list_files); list++)
	{
		List *records = read_list(list);
		ListCell *cell;

		foreach (cell, records)
		{
			if (((const ResidentIndex *) lfirst(cell))->database == MyDatabaseId)
				load_in_transaction(list, lfirst(cell));
		}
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

/* A shutdown in the middle of rewarming ends the process, and so leaves the lists as they were. */
void
lipp_rewarm_main(Datum argument)
{
	List *indexes = NIL;
	List *databases = NIL;
	ListCell *cell;

	pqsignal(SIGUSR1, procsignal_sigusr1_handler);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	request_janitor_check_in();
	for (size_t i = 0; i < lengthof(list_files); i++)
		indexes = list_concat(indexes, read_list(&list_files[i]));
	foreach (cell, indexes)
		databases = list_append_unique_oid(databases, ((ResidentIndex *) lfirst(cell))->database);
	foreach (cell, databases)
		rewarm_database(lfirst_oid(cell));
	janitor_loop(save_lists);
}

void
rewarm_register(void)
{
	BackgroundWorker worker = worker_describe("lipp janitor", "lipp_rewarm_main");

	worker.bgw_restart_time = RESTART_SECONDS;
	RegisterBackgroundWorker(&worker);
}
