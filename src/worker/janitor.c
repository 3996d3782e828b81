/*
 * The janitor: a background worker that tidies the cache, so that memory goes back even if nobody
 * uses lipp again. It also notices indexes whose writers have stopped. No answer depends on it.
 */
#include "worker/worker.h"

#include "cache/cache.h"
#include "cache/request.h"
#include "compat.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "shmem/huge.h"
#include "shmem/pool.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/wait_event.h"

#define NAP_MILLISECONDS 1000

PGDLLEXPORT void lipp_janitor_main(Datum argument);

/* Also passes on the idle flushes that are due. */
static bool
has_work(void)
{
	return request_due_idle_flushes() || pg_atomic_read_u64(&shared->tree_bytes) > 0;
}

/*
 * Others make work for the janitor and then look for one. We sign off and then look for work. So
 * one of the two sees the other.
 */
static bool
retire(void)
{
	deadline_clear(&common->janitor_due);
	return !has_work();
}

void
janitor_loop(void (*task)(void))
{
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	/* This connects to no database. It only gets the worker listed in pg_stat_activity. */
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	while (!ShutdownRequestPending)
	{
		request_janitor_check_in();
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, NAP_MILLISECONDS,
				  named_wait_event("LippJanitorMain"));
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
		cache_tidy();
		huge_collapse_some();

		/* Whoever has freed a tree meanwhile had to leave the chunk that was being collapsed. */
		pool_trim();
		if (task != NULL)
			task();
		if (!has_work() && task == NULL && retire())
			return;
	}
	deadline_clear(&common->janitor_due);
}

void
lipp_janitor_main(Datum argument)
{
	janitor_loop(NULL);
}
