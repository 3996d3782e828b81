/* Choosing the trees to evict. */
#include "cache/internal.h"

#include "access/xact.h"
#include "utils/timestamp.h"

#define LONG_IDLE (10 * USECS_PER_SEC)
#define THRASHING_EVICTIONS 2
#define EVICTIONS_REMEMBERED (5 * USECS_PER_MINUTE)

void
victims_note_eviction(SharedIndex *shared_index)
{
	Evictions *evictions = &shared_index->evictions;
	TimestampTz now = GetCurrentTimestamp();

	SpinLockAcquire(&shared_index->mutex);
	evictions->count = now < evictions->latest + EVICTIONS_REMEMBERED ? evictions->count + 1 : 1;
	evictions->latest = now;
	SpinLockRelease(&shared_index->mutex);
}

/* Whether the index has been evicted so often that it may only evict long-idle trees. */
static bool
is_thrashing(SharedIndex *shared_index)
{
	SpinLockAcquire(&shared_index->mutex);

	Evictions evictions = shared_index->evictions;

	SpinLockRelease(&shared_index->mutex);
	return evictions.count >= THRASHING_EVICTIONS &&
		   GetCurrentTimestamp() < evictions.latest + EVICTIONS_REMEMBERED;
}

Victims
victims_find(const SharedIndex *spared, TimestampTz idle_since)
{
	List *registered = registry_list();
	Victims victims = {0};
	uint64 oldest_use = PG_UINT64_MAX;
	ListCell *cell;

	foreach (cell, registered)
	{
		SharedIndex *shared_index = ((RegistryEntry *) lfirst(cell))->shared_index;
		uint64 last_used = pg_atomic_read_u64(&shared_index->last_used);
		uint64 tree_id = shared_index_status(shared_index).tree_id;

		if (shared_index == spared || tree_id == 0 || last_used >= (uint64) idle_since)
			continue;
		victims.bytes += pg_atomic_read_u64(&shared_index->bytes);
		if (last_used < oldest_use)
		{
			oldest_use = last_used;
			victims.oldest = shared_index;
			victims.oldest_tree = tree_id;
		}
	}
	list_free_deep(registered);
	return victims;
}

/* A statement never evicts a tree that it uses itself. */
Victims
victims_of(CacheHandle *cache)
{
	TimestampTz idle_since =
		cache->serving != 0 ? cache->serving : GetCurrentStatementStartTimestamp();

	if (is_thrashing(cache->shared_index))
		idle_since = Min(idle_since, GetCurrentTimestamp() - LONG_IDLE);
	return victims_find(cache->shared_index, idle_since);
}

uint64
victims_bytes(CacheHandle *cache)
{
	return victims_of(cache).bytes;
}
