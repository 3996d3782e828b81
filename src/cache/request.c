/* Asking for the loader. There is one at most, so that it leaves the worker slots to queries. */
#include "cache/internal.h"

#include "access/xact.h"
#include "cache/worker.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#define PRESUMED_DEAD (5 * USECS_PER_SEC)
/* How long queries do an index's chores themselves before they ask for the loader again. */
#define UNATTENDED_USECS (5 * USECS_PER_SEC)

void
summons_check_in(SharedIndex *in_hand)
{
	deadline_set(&in_hand->requests.loader_expected, PRESUMED_DEAD);
	deadline_set(&common->loader_due, PRESUMED_DEAD);
}

/* True if one is at work already. It sends for its own successor in another database. */
bool
summons_start_loader(Oid database)
{
	if (!deadline_renew(&common->loader_due, PRESUMED_DEAD) ||
		worker_start("lipp loader", "lipp_loader_main", ObjectIdGetDatum(database), NULL))
		return true;
	deadline_clear(&common->loader_due);
	return false;
}

void
summons_decline(SharedIndex *shared_index)
{
	deadline_set(&shared_index->requests.unattended_until, UNATTENDED_USECS);
	pg_atomic_write_u64(&shared_index->requests.asked_by, 0);
}

bool
summons_ask_for(SharedIndex *shared_index)
{
	Requests *chores = &shared_index->chores;

	if (deadline_is_ahead(&chores->unattended_until))
		return false;
	if (pg_atomic_read_u64(&chores->asked_by) == 0)
	{
		deadline_set(&chores->loader_expected, PRESUMED_DEAD);
		pg_atomic_exchange_u64(&chores->asked_by,
							   (uint64) Max(GetCurrentStatementStartTimestamp(), 1));
	}
	if (deadline_is_ahead(&chores->loader_expected) && summons_start_loader(MyDatabaseId))
		return true;

	/* It never came, or has long been busy with another index. */
	summons_decline(shared_index);
	return false;
}
