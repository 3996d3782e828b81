#include "cache/worker.h"

#include "shmem/library.h"
#include "miscadmin.h"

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
