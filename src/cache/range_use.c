/*
 * Samples of the reads of a partial tree. The latest hits and the latest misses each have a ring,
 * in the tree's own memory. As reads get more frequent, fewer are sampled, so that a ring lasts a
 * few seconds. So all readers together write a few thousand samples a second, and do not contend.
 *
 * Nothing here is locked. A torn sample or a lost update can only make a round choose badly.
 */
#include "cache/ranges.h"

#define RING_USECS (3 * USECS_PER_SEC)
#define ENTRIES_PER_SAMPLE 4096
#define MIN_RING_SAMPLES 512
#define MAX_RING_SAMPLES 16384
#define MAX_SAMPLE_INTERVAL 4096
/* The interval is set anew after so many samples, or so long. */
#define PACING_SAMPLES 64
#define PACING_USECS (USECS_PER_SEC / 10)
/* The share that the tree serves is that of about the last so many samples. */
#define SHARE_SAMPLES 256
#define PRESUMED_HITS (4 * MIN_SAMPLE_INTERVAL)

typedef struct Ring
{
	pg_atomic_uint64 taken pg_attribute_aligned(64);
	uint64 paced_taken; /* when the interval was last set */
	TimestampTz paced_at;
	uint32 interval;
} Ring;

/* The samples of each ring follow. */
typedef struct Rings
{
	Ring rings[OUTCOMES];
	size_t capacity;
} Rings;

static size_t
sample_bytes(size_t words)
{
	return offsetof(Sample, entry) + entry_bytes(1, words);
}

static Sample *
place_in_ring(Rings *rings, Outcome outcome, uint64 number, size_t words)
{
	return (Sample *) ((char *) (rings + 1) +
					   (outcome * rings->capacity + number % rings->capacity) *
						   sample_bytes(words));
}

/* Inside the gate. NULL if the tree has none. */
static Rings *
rings_of(SharedIndex *shared_index)
{
	TreeRef ref = pg_atomic_read_u64(&shared_index->range_use.samples);

	Assert(gate_is_held());
	pg_read_barrier(); /* pairs with range_use_prepare() */
	return ref != TREE_NO_REF ? segment_address(ref) : NULL;
}

static size_t
capacity_for(uint64 entries)
{
	return Min(Max(entries / ENTRIES_PER_SAMPLE, MIN_RING_SAMPLES), MAX_RING_SAMPLES);
}

size_t
range_use_bytes(uint64 entries, size_t words)
{
	return sizeof(Rings) + OUTCOMES * capacity_for(entries) * sample_bytes(words);
}

/*
 * Rings that an index has outgrown stay with the tree. They are at most as large as the new ones.
 */
bool
range_use_prepare(CacheHandle *cache, uint64 entries)
{
	SharedIndex *shared_index = cache->shared_index;
	size_t wanted = capacity_for(entries);

	if (!shared_index_enter_tree(shared_index, cache->tree_id))
		return false;

	Rings *rings = rings_of(shared_index);
	TreeRef ref = rings == NULL || 2 * rings->capacity <= wanted
					  ? tree_allocate(&cache->tree, range_use_bytes(entries, cache->store.words))
					  : TREE_NO_REF;

	if (ref != TREE_NO_REF)
	{
		rings = segment_address(ref);
		rings->capacity = wanted;
		for (int outcome = 0; outcome < OUTCOMES; outcome++)
			pg_atomic_init_u64(&rings->rings[outcome].taken, 0);
		pg_write_barrier();
		pg_atomic_write_u64(&shared_index->range_use.samples, ref);
	}
	gate_leave();
	return rings != NULL;
}

static void
pace(Ring *ring, size_t capacity, uint64 taken, TimestampTz now)
{
	uint64 samples = taken - Min(ring->paced_taken, taken);
	int64 usecs = now - ring->paced_at;

	if (samples < PACING_SAMPLES && usecs >= 0 && usecs < PACING_USECS)
		return;

	double lookups_per_usec =
		(double) samples * Max(ring->interval, MIN_SAMPLE_INTERVAL) / (double) Max(usecs, 1);

	ring->interval =
		(uint32) Min(lookups_per_usec * RING_USECS / (double) capacity, MAX_SAMPLE_INTERVAL);
	ring->paced_taken = taken;
	ring->paced_at = now;
}

static void
update_share(RangeUse *use, Outcome outcome, uint32 lookups, uint32 longest_interval)
{
	uint32 hits = pg_atomic_read_u32(&use->recent_hits) + (outcome == OUTCOME_HIT ? lookups : 0);
	uint32 misses =
		pg_atomic_read_u32(&use->recent_misses) + (outcome == OUTCOME_MISS ? lookups : 0);
	int halvings = hits + misses > SHARE_SAMPLES * Max(longest_interval, MIN_SAMPLE_INTERVAL);

	pg_atomic_write_u32(&use->recent_hits, hits >> halvings);
	pg_atomic_write_u32(&use->recent_misses, misses >> halvings);
}

void
range_use_record(CacheHandle *cache, Outcome outcome, const uint64_t *entry, uint32 lookups)
{
	RangeUse *use = &cache->shared_index->range_use;
	Rings *rings = rings_of(cache->shared_index);

	cache->owes_request = true;
	if (outcome == OUTCOME_MISS)
		pg_atomic_fetch_add_u32(&use->new_misses, 1);
	update_share(use, outcome, lookups,
				 Max(cache->sample_intervals[OUTCOME_HIT], cache->sample_intervals[OUTCOME_MISS]));
	if (rings == NULL)
		return;

	Ring *ring = &rings->rings[outcome];
	uint64 number = pg_atomic_fetch_add_u64(&ring->taken, 1);
	Sample *sample = place_in_ring(rings, outcome, number, cache->store.words);
	TimestampTz now = GetCurrentTimestamp();

	sample->time = now;
	sample->lookups = lookups;
	entry_copy(sample->entry, entry, cache->store.words);
	pace(ring, rings->capacity, number + 1, now);
	cache->sample_intervals[outcome] = ring->interval;
}

void
range_use_presume_served(RangeUse *use)
{
	pg_atomic_write_u32(&use->recent_hits, PRESUMED_HITS);
}

double
cache_served_share(const CacheHandle *cache)
{
	if (cache->shared_index == NULL)
		return 0;

	RangeUse *use = &cache->shared_index->range_use;
	double hits = pg_atomic_read_u32(&use->recent_hits);

	return hits / Max(hits + pg_atomic_read_u32(&use->recent_misses), 1);
}

Samples
range_use_copy(SharedIndex *shared_index, uint64 tree_id, Outcome outcome, TimestampTz since)
{
	size_t words = shared_index->words;
	Samples copy = {.item_bytes = sample_bytes(words), .oldest = PG_INT64_MAX};

	if (!shared_index_enter_tree(shared_index, tree_id))
		return copy;

	Rings *rings = rings_of(shared_index);
	size_t count =
		rings != NULL ? Min(pg_atomic_read_u64(&rings->rings[outcome].taken), rings->capacity) : 0;

	/* A sample from the future was taken before the clock was set back. */
	TimestampTz until = GetCurrentTimestamp() + USECS_PER_SEC;

	copy.items = palloc(count * copy.item_bytes);
	for (size_t i = 0; i < count; i++)
	{
		Sample *sample = memcpy(copy.items + copy.count * copy.item_bytes,
								place_in_ring(rings, outcome, i, words), copy.item_bytes);

		if (sample->time < since || sample->time > until || sample->lookups == 0)
			continue;
		copy.oldest = Min(copy.oldest, sample->time);
		copy.newest = Max(copy.newest, sample->time);
		copy.count++;
	}
	copy.ring_is_too_short = rings != NULL && copy.count == rings->capacity;
	gate_leave();
	return copy;
}
