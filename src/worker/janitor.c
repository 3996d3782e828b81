/*
 * A background worker that tidies the cache while any tree exists, so that memory goes back
 * even if nobody uses lipp again. Nothing depends on it: loads and builds tidy too.
 */
#include "cache/internal.h"

#include "cache/worker.h"
#include "shmem/huge.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/latch.h"
#include "utils/guc.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"

#define NAP_MILLISECONDS 1000
#define PRESUMED_DEAD (30 * USECS_PER_SEC)

PGDLLEXPORT void lipp_janitor_main(Datum argument);

void
cache_janitor_check_in(void)
{
	common_attach();
	deadline_set(&common->janitor_due, PRESUMED_DEAD);
}

void
janitor_summon(void)
{
	if (deadline_renew(&common->janitor_due, PRESUMED_DEAD))
		worker_start("lipp janitor", "lipp_janitor_main", 0, NULL);
}

/* A loader makes its tree before it looks for a janitor, so one of the two sees the other. */
static bool
retire(void)
{
	if (pg_atomic_read_u64(&shared->tree_bytes) > 0)
		return false;
	deadline_clear(&common->janitor_due);
	return pg_atomic_read_u64(&shared->tree_bytes) == 0;
}

void
cache_janitor_loop(void (*chore)(void))
{
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();
	/* With no database, only to be listed in pg_stat_activity. */
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	while (!ShutdownRequestPending)
	{
		cache_janitor_check_in();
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
		if (chore != NULL)
			chore();
		else if (retire())
			return;
	}
	deadline_clear(&common->janitor_due);
}

void
lipp_janitor_main(Datum argument)
{
	cache_janitor_loop(NULL);
}
