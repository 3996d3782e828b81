/* Choosing the trees to evict: the least recently used of a sample. */
#include "cache/internal.h"

#include "access/xact.h"
#include "shmem/pool.h"

/* An index that was evicted twice in five minutes may evict only trees that have long been idle. */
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

static bool
is_thrashing(SharedIndex *shared_index)
{
	SpinLockAcquire(&shared_index->mutex);

	Evictions evictions = shared_index->evictions;

	SpinLockRelease(&shared_index->mutex);
	return evictions.count >= THRASHING_EVICTIONS &&
		   GetCurrentTimestamp() < evictions.latest + EVICTIONS_REMEMBERED;
}

/*
 * The search gives up after meeting many trees that are in use. A load of many pages may meet as
 * many more, so the search never costs much beside the load itself.
 */
Victims
victims_find(const SharedIndex *spared, TimestampTz idle_since, uint64 wanted, uint64 load_bytes)
{
	Victims victims = {0};
	uint64 oldest_use = PG_UINT64_MAX;
	int64 patience = VICTIM_SAMPLE + (int64) (load_bytes / segment_page_bytes());
	int left = *(volatile int *) &common->ring_size;

	for (; left > 0 && patience > 0 && (victims.oldest == NULL || victims.bytes < wanted);
		 left -= VICTIM_SAMPLE)
	{
		RegistryEntry sample[VICTIM_SAMPLE];
		int count = tree_ring_sample(sample, Min(left, VICTIM_SAMPLE));

		for (int i = 0; i < count; i++)
		{
			SharedIndex *shared_index = sample[i].shared_index;
			uint64 last_used = pg_atomic_read_u64(&shared_index->last_used);
			uint64 tree_id = shared_index_status(shared_index).tree_id;

			PAUSE_POINT("weigh-victim");
			if (shared_index == spared || tree_id == 0 || last_used >= (uint64) idle_since)
			{
				patience--;
				continue;
			}
			victims.bytes += pg_atomic_read_u64(&shared_index->bytes);
			if (last_used < oldest_use)
			{
				oldest_use = last_used;
				victims.oldest = shared_index;
				victims.oldest_tree = tree_id;
			}
		}
	}
	return victims;
}

/* A statement never evicts a tree that it uses itself. */
static Victims
victims_of(CacheHandle *cache, uint64 wanted, uint64 load_bytes)
{
	TimestampTz idle_since =
		cache->serving != 0 ? cache->serving : GetCurrentStatementStartTimestamp();

	if (is_thrashing(cache->shared_index))
		idle_since = Min(idle_since, GetCurrentTimestamp() - LONG_IDLE);
	return victims_find(cache->shared_index, idle_since, wanted, load_bytes);
}

Victims
victims_next(CacheHandle *cache, uint64 load_bytes)
{
	return victims_of(cache, 0, load_bytes);
}

uint64
victims_room(CacheHandle *cache, uint64 wanted)
{
	uint64 room = pool_free_bytes();

	if (room >= wanted || wanted > limit_bytes())
		return room;
	return room + victims_of(cache, wanted - room, wanted).bytes;
}
