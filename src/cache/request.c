/* There is one loader and one janitor at most, so that the worker slots are left to queries. */
#include "cache/request.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "shmem/library.h"

/* A worker that has not checked in for this long is taken for dead. */
#define LOADER_TIMEOUT (5 * USECS_PER_SEC)
#define JANITOR_TIMEOUT (30 * USECS_PER_SEC)
/* How long queries do an index's work themselves before they ask for the loader again. */
#define UNATTENDED_USECS (5 * USECS_PER_SEC)
/* An index counts as idle when no page of its log has filled for this long. */
#define IDLE_USECS (5 * USECS_PER_SEC)

BackgroundWorker
worker_describe(const char *name, const char *function)
{
	BackgroundWorker worker = {.bgw_flags =
								   BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
							   .bgw_start_time = BgWorkerStart_ConsistentState,
							   .bgw_restart_time = BGW_NEVER_RESTART};

	strlcpy(worker.bgw_name, name, BGW_MAXLEN);
	strlcpy(worker.bgw_type, name, BGW_MAXLEN);
	strlcpy(worker.bgw_function_name, function, BGW_MAXLEN);
	strlcpy(worker.bgw_library_name, library_file(), sizeof(worker.bgw_library_name));
	return worker;
}

bool
worker_start(const char *name, const char *function, Datum argument,
			 BackgroundWorkerHandle **handle)
{
	BackgroundWorker worker = worker_describe(name, function);

	worker.bgw_main_arg = argument;
	worker.bgw_notify_pid = handle != NULL ? MyProcPid : 0;
	return !library_was_replaced() && RegisterDynamicBackgroundWorker(&worker, handle);
}

void
request_janitor(void)
{
	if (deadline_renew(&common->janitor_due, JANITOR_TIMEOUT))
		worker_start("lipp janitor", "lipp_janitor_main", 0, NULL);
}

void
request_janitor_check_in(void)
{
	common_attach();
	deadline_set(&common->janitor_due, JANITOR_TIMEOUT);
}

/* A loader that is at work in another database starts its own successor. */
bool
request_loader(Oid database)
{
	if (!deadline_renew(&common->loader_due, LOADER_TIMEOUT) ||
		worker_start("lipp loader", "lipp_loader_main", ObjectIdGetDatum(database), NULL))
		return true;
	deadline_clear(&common->loader_due);
	return false;
}

void
request_loader_check_in(SharedIndex *shared_index)
{
	deadline_set(&shared_index->requests.loader_expected, LOADER_TIMEOUT);
	deadline_set(&common->loader_due, LOADER_TIMEOUT);
}

void
request_decline(SharedIndex *shared_index)
{
	deadline_set(&shared_index->requests.unattended_until, UNATTENDED_USECS);
	pg_atomic_write_u64(&shared_index->requests.asked_by, 0);
	pg_atomic_write_u32(&shared_index->requests.idle_flush, IDLE_FLUSH_NONE);
}

bool
request_load(SharedIndex *shared_index)
{
	Requests *requests = &shared_index->requests;

	if (deadline_is_ahead(&requests->unattended_until))
		return false;
	if (pg_atomic_read_u64(&requests->asked_by) == 0)
	{
		deadline_set(&requests->loader_expected, LOADER_TIMEOUT);
		pg_atomic_write_u64(&requests->asked_by,
							(uint64) Max(GetCurrentStatementStartTimestamp(), 1));
		/* This is also a barrier: the request is there before we look for a loader. */
		pg_atomic_fetch_add_u64(&common->load_requests, 1);
	}
	if (deadline_is_ahead(&requests->loader_expected) && request_loader(MyDatabaseId))
		return true;

	/* The loader never came, or has long been busy with another index. */
	request_decline(shared_index);
	return false;
}

void
request_idle_flush(SharedIndex *shared_index)
{
	deadline_set(&shared_index->requests.busy_until, IDLE_USECS);
	pg_atomic_exchange_u32(&shared_index->requests.idle_flush, IDLE_FLUSH_WAITING);
	request_janitor();
}

bool
request_due_idle_flushes(void)
{
	List *registered = registry_list();
	bool any = false;
	ListCell *cell;

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);
		Requests *requests = &entry->shared_index->requests;

		if (pg_atomic_read_u32(&requests->idle_flush) == IDLE_FLUSH_NONE)
			continue;
		any = true;
		if (deadline_is_ahead(&requests->busy_until))
			continue;
		pg_atomic_exchange_u32(&requests->idle_flush, IDLE_FLUSH_DUE);
		if (!request_loader(entry->file.database))
			pg_atomic_write_u32(&requests->idle_flush, IDLE_FLUSH_NONE);
	}
	list_free_deep(registered);
	return any;
}
