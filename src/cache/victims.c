/* Choosing the trees to evict. */
#include "cache/internal.h"

#include "access/xact.h"
#include "utils/timestamp.h"

#define LONG_IDLE (10 * USECS_PER_SEC)
#define THRASHING_EVICTIONS 2
#define EVICTIONS_REMEMBERED (5 * USECS_PER_MINUTE)

void
victims_note_eviction(Residence *residence)
{
	Evictions *evictions = &residence->evictions;
	TimestampTz now = GetCurrentTimestamp();

	SpinLockAcquire(&residence->mutex);
	evictions->count = now < evictions->latest + EVICTIONS_REMEMBERED ? evictions->count + 1 : 1;
	evictions->latest = now;
	SpinLockRelease(&residence->mutex);
}

/* Whether the index has been evicted so often that it may only evict long-idle trees. */
static bool
is_thrashing(Residence *residence)
{
	SpinLockAcquire(&residence->mutex);

	Evictions evictions = residence->evictions;

	SpinLockRelease(&residence->mutex);
	return evictions.count >= THRASHING_EVICTIONS &&
		   GetCurrentTimestamp() < evictions.latest + EVICTIONS_REMEMBERED;
}

Victims
victims_find(const Residence *spared, TimestampTz idle_since)
{
	List *listings = registry_list();
	Victims victims = {0};
	uint64 oldest_use = PG_UINT64_MAX;
	ListCell *cell;

	foreach (cell, listings)
	{
		Residence *residence = ((Listing *) lfirst(cell))->residence;
		uint64 last_used = pg_atomic_read_u64(&residence->last_used);
		uint64 tree_id = residence_status(residence).tree_id;

		if (residence == spared || tree_id == 0 || last_used >= (uint64) idle_since)
			continue;
		victims.bytes += pg_atomic_read_u64(&residence->bytes);
		if (last_used < oldest_use)
		{
			oldest_use = last_used;
			victims.oldest = residence;
			victims.oldest_tree = tree_id;
		}
	}
	list_free_deep(listings);
	return victims;
}

/* A statement never evicts a tree that it uses itself. */
Victims
victims_of(CacheHandle *cache)
{
	TimestampTz idle_since =
		cache->serving != 0 ? cache->serving : GetCurrentStatementStartTimestamp();

	if (is_thrashing(cache->residence))
		idle_since = Min(idle_since, GetCurrentTimestamp() - LONG_IDLE);
	return victims_find(cache->residence, idle_since);
}

uint64
victims_bytes(CacheHandle *cache)
{
	return victims_of(cache).bytes;
}
