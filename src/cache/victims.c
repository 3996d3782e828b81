/*
 * Choosing the trees to evict from: the least recently used of a sample. Those that have long been
 * idle go first, then partial trees, and then the others.
 */
#include "cache/internal.h"

#include "access/xact.h"
#include "shmem/pool.h"

/* An index that was evicted twice in five minutes may evict only trees that have long been idle. */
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
victims_find(const SharedIndex *spared, TimestampTz idle_since, bool takes_ranges, uint64 wanted,
			 uint64 load_bytes)
{
	uint64 long_ago = (uint64) (GetCurrentTimestamp() - LONG_IDLE);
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
			IndexStatus status = shared_index_status(shared_index);
			uint64 tree_id = status.tree_id;
			bool is_idle = status.is_partial ? takes_ranges || last_used < long_ago
											 : last_used < (uint64) idle_since;

			PAUSE_POINT("weigh-victim");
			if (status.is_partial)
				last_used = Min(last_used, long_ago);
			if (shared_index == spared || tree_id == 0 || !is_idle)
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

/*
 * A statement never evicts a whole tree that it uses itself. An index with a whole tree, or none
 * yet, may take from any partial tree. One with a partial tree must earn that by use, in a round.
 */
static Victims
victims_of(CacheHandle *cache, bool spares_recent, uint64 wanted, uint64 load_bytes)
{
	SharedIndex *shared_index = cache->shared_index;
	TimestampTz idle_since =
		cache->serving != 0 ? cache->serving : GetCurrentStatementStartTimestamp();

	if (spares_recent || is_thrashing(shared_index))
		idle_since = Min(idle_since, GetCurrentTimestamp() - LONG_IDLE);
	return victims_find(shared_index, idle_since, !shared_index_status(shared_index).is_partial,
						wanted, load_bytes);
}

Victims
victims_next(CacheHandle *cache, uint64 load_bytes, bool spares_recent)
{
	return victims_of(cache, spares_recent, 0, load_bytes);
}

uint64
victims_room(CacheHandle *cache, uint64 wanted, bool spares_recent)
{
	uint64 room = pool_free_bytes();

	if (room >= wanted || wanted > limit_bytes())
		return room;
	return room + victims_of(cache, spares_recent, wanted - room, wanted).bytes;
}
