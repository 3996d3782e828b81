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
summons_check_in(Residence *in_hand)
{
	uint64 now = (uint64) GetCurrentTimestamp();

	pg_atomic_write_u64(&in_hand->asked_at, now);
	pg_atomic_write_u64(&common->loader_due, now + PRESUMED_DEAD);
}

/* True if one is at work already. It sends for its own successor in another database. */
bool
summons_start_loader(Oid database)
{
	uint64 due = pg_atomic_read_u64(&common->loader_due);
	uint64 now = (uint64) GetCurrentTimestamp();

	if (now < due ||
		!pg_atomic_compare_exchange_u64(&common->loader_due, &due, now + PRESUMED_DEAD) ||
		worker_start("lipp loader", "lipp_loader_main", ObjectIdGetDatum(database), NULL))
		return true;
	pg_atomic_write_u64(&common->loader_due, 0);
	return false;
}

void
summons_decline(Residence *residence)
{
	pg_atomic_write_u64(&residence->unattended_until,
						(uint64) (GetCurrentTimestamp() + UNATTENDED_USECS));
	pg_atomic_write_u64(&residence->asked_by, 0);
}

bool
summons_ask_for(Residence *residence)
{
	uint64 now = (uint64) GetCurrentTimestamp();

	if (now < pg_atomic_read_u64(&residence->unattended_until))
		return false;
	if (pg_atomic_read_u64(&residence->asked_by) == 0)
	{
		pg_atomic_write_u64(&residence->asked_at, now);
		pg_atomic_exchange_u64(&residence->asked_by,
							   (uint64) Max(GetCurrentStatementStartTimestamp(), 1));
	}

	/* It never came, or has long been busy with another index. */
	bool in_vain = now >= pg_atomic_read_u64(&residence->asked_at) + PRESUMED_DEAD;

	if (!in_vain && summons_start_loader(MyDatabaseId))
		return true;
	summons_decline(residence);
	return false;
}
