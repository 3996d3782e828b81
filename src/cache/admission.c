/*
 * Whether a load is worth trying. One that failed leaves an estimate of the tree's size, and
 * is tried again when there may be that much room, when the limit is raised, or after a while.
 */
#include "cache/internal.h"

#include "cache/pool.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#define RECHECK_INTERVAL USECS_PER_SEC
#define FIRST_RETRY USECS_PER_MINUTE
#define MAX_DOUBLINGS 6
#define LOG_INTERVAL (10 * USECS_PER_MINUTE)
#define THRASHING_EVICTIONS 2
#define EVICTIONS_REMEMBERED (5 * USECS_PER_MINUTE)
/* A tree that fits only just would soon be dropped again. */
#define MARGIN 1.1

static Refusal
read_refusal(Residence *home)
{
	SpinLockAcquire(&home->mutex);

	Refusal refusal = home->refusal;

	SpinLockRelease(&home->mutex);
	return refusal;
}

/* All of it is advice, so a lost update does no harm. */
static void
write_refusal(Residence *home, const Refusal *refusal)
{
	SpinLockAcquire(&home->mutex);
	home->refusal = *refusal;
	SpinLockRelease(&home->mutex);
}

static double
current_entries(Cache *cache)
{
	StoreState state;

	store_read_state(&cache->store, &state);
	return (double) store_entries(&state) + 1;
}

uint64
free_bytes(void)
{
	uint64 limit = shared_memory_limit();
	uint64 used = pg_atomic_read_u64(&shared->tree_bytes);

	return Min(limit - Min(limit, used), segment_system_room() + pool_spare_bytes());
}

void
admission_forget(Cache *cache)
{
	Refusal forgotten = {.logged = read_refusal(cache->home).logged};

	write_refusal(cache->home, &forgotten);
}

bool
admission_allows(Cache *cache)
{
	Refusal refusal = read_refusal(cache->home);
	uint64 dropped = pg_atomic_read_u64(&shared->trees_dropped);

	if (refusal.until == 0)
		return true;

	TimestampTz now = GetCurrentTimestamp();

	if (shared_memory_limit() > refusal.limit)
	{
		admission_forget(cache);
		return true;
	}
	if (now < refusal.checked + RECHECK_INTERVAL && dropped == refusal.trees_dropped)
		return false;

	bool allowed = now >= refusal.until || refusal.bytes_per_entry * current_entries(cache) <=
											   (double) (free_bytes() + evictable_bytes(cache));

	if (allowed)
		refusal.until = 0;
	refusal.checked = now;
	refusal.trees_dropped = dropped;
	write_refusal(cache->home, &refusal);
	return allowed;
}

void
admission_refuse(Cache *cache, uint64 needed_bytes, bool by_system)
{
	Refusal refusal = read_refusal(cache->home);
	TimestampTz now = GetCurrentTimestamp();
	bool due_for_log = refusal.logged == 0 || now >= refusal.logged + LOG_INTERVAL;

	/* It has just failed with the room that there is, whatever the estimate says. */
	needed_bytes = Max(needed_bytes, free_bytes() + evictable_bytes(cache));
	refusal.bytes_per_entry = MARGIN * (double) needed_bytes / current_entries(cache);
	refusal.until = now + (FIRST_RETRY << refusal.repeats);
	refusal.repeats = Min(refusal.repeats + 1, MAX_DOUBLINGS);
	refusal.checked = now;
	refusal.limit = shared_memory_limit();
	refusal.trees_dropped = pg_atomic_read_u64(&shared->trees_dropped);
	refusal.by_system = by_system;
	if (due_for_log)
		refusal.logged = now;
	write_refusal(cache->home, &refusal);
	if (due_for_log)
		admission_report(cache, LOG_SERVER_ONLY);
}

void
admission_report(Cache *cache, int level)
{
	Refusal refusal =
		cache->home != NULL ? read_refusal(cache->home) : (Refusal){.by_system = true};

	ereport(level, errcode(ERRCODE_OUT_OF_MEMORY),
			errmsg("lipp index \"%s\" does not fit in shared memory",
				   RelationGetRelationName(cache->store.index)),
			errdetail("It still works, from its pages and more slowly. Other trees hold %llu kB, "
					  "and lipp.memory_limit is %llu kB.",
					  (unsigned long long) pg_atomic_read_u64(&shared->tree_bytes) / 1024,
					  (unsigned long long) shared_memory_limit() / 1024),
			refusal.by_system
				? errhint("The system has less shared memory than lipp.memory_limit. Enlarge "
						  "/dev/shm; for a container, raise --shm-size.")
				: errhint("Raise lipp.memory_limit: run LOAD 'lipp', ALTER SYSTEM SET "
						  "lipp.memory_limit and SELECT pg_reload_conf()."),
			errhidestmt(level < WARNING));
}

void
admission_note_eviction(Residence *home)
{
	Refusal refusal = read_refusal(home);
	TimestampTz now = GetCurrentTimestamp();

	refusal.evictions = now < refusal.evicted + EVICTIONS_REMEMBERED ? refusal.evictions + 1 : 1;
	refusal.evicted = now;
	write_refusal(home, &refusal);
}

bool
admission_is_thrashing(Cache *cache)
{
	Refusal refusal = read_refusal(cache->home);

	return refusal.evictions >= THRASHING_EVICTIONS &&
		   GetCurrentTimestamp() < refusal.evicted + EVICTIONS_REMEMBERED;
}
