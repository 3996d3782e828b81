/*
 * Partial trees. An index whose tree does not fit keeps only its hot ranges in memory, and any of
 * those can be dropped at any moment.
 *
 *	range_read.c	A read crosses from the tree to the store and back.
 *	range_use.c		It leaves samples of what it has read: hits in the tree, and misses.
 *	range_demand.c	Where misses lie close together, a range is in demand.
 *	range_round.c	A round loads the ranges in demand, if there is room or a much colder victim.
 *	range_load.c	How a range is loaded while writers go on.
 *	range_evict.c	Which resident ranges are coldest, and how they are dropped.
 *
 * Use is measured in lookups. A scan counts as one, and one more for each ENTRIES_PER_LOOKUP.
 * cache.h's rules apply to all functions.
 */
#ifndef LIPP_CACHE_RANGES_H
#define LIPP_CACHE_RANGES_H

#include "cache/internal.h"
#include "common/pg_prng.h"
#include "shmem/host.h"

/* Reading so many entries from the pages loses about as much time as one search there. */
#define ENTRIES_PER_LOOKUP 256
/* At most one lookup in so many is sampled. */
#define MIN_SAMPLE_INTERVAL 16
/* A smaller tree is resident whole, or not at all. */
#define MIN_PARTIAL_BYTES ((uint64) 1 << 20)
/* The most entries of a range in demand. The rest of a load's worth is for its margins. */
#define MAX_DEMAND_ENTRIES 20480

/* range_use.c */

typedef enum Outcome
{
	OUTCOME_HIT,
	OUTCOME_MISS,
	OUTCOMES
} Outcome;

typedef struct Sample
{
	TimestampTz time;
	uint64 lookups; /* that it stands for */
	uint64_t entry[FLEXIBLE_ARRAY_MEMBER];
} Sample;

/* A private copy of some samples, in no order. */
typedef struct Samples
{
	char *items;
	size_t item_bytes;
	size_t count;
	TimestampTz oldest;
	TimestampTz newest;
	bool ring_is_too_short; /* it does not reach back over all of the period */
} Samples;

static inline Sample *
sample_at(const Samples *samples, size_t number)
{
	Assert(number < samples->count);
	return (Sample *) (samples->items + number * samples->item_bytes);
}

/* Decides whether to sample a read of so many entries. Returns the sample's lookups, or 0. */
static inline uint32
range_use_draw(const CacheHandle *cache, Outcome outcome, size_t entries)
{
	uint32 interval = Max(cache->sample_intervals[outcome], MIN_SAMPLE_INTERVAL);
	uint32 lookups = 1 + (uint32) (entries / ENTRIES_PER_LOOKUP);

	if (likely((uint64) pg_prng_uint32(&pg_global_prng_state) * interval >> 32 >= lookups))
		return 0;
	return Max(lookups, interval);
}

/* Call inside the gate. */
extern void range_use_record(CacheHandle *cache, Outcome outcome, const uint64_t *entry,
							 uint32 lookups);
/*
 * Has the tree count as serving all lookups, until a few samples say otherwise. Else the planner
 * might prefer another index, and there would be none.
 */
extern void range_use_presume_served(RangeUse *use);
/* The memory for the samples of an index of so many entries. */
extern size_t range_use_bytes(uint64 entries, size_t words);
/* Gives the attached tree room for samples, unless it has enough. False if there is no memory. */
extern bool range_use_prepare(CacheHandle *cache, uint64 entries);
/* The samples from that time on, in the current memory context. None if the tree has gone. */
extern Samples range_use_copy(SharedIndex *shared_index, uint64 tree_id, Outcome outcome,
							  TimestampTz since);

/* range_map.c */

/* A tree's shards in order, as they were at about one time. */
typedef struct MappedRange
{
	Residency residency;
	uint64 serial;
	size_t entries;
	size_t bytes;
} MappedRange;

typedef struct RangeMap
{
	size_t words;
	size_t count; /* 0 if the tree has gone */
	uint64_t *lows;
	MappedRange *ranges;
} RangeMap;

/* It is made in the current memory context. */
extern RangeMap range_map_read(SharedIndex *shared_index, uint64 tree_id);
/* In the larger ranges of the index's partial tree; 0 if there are none. */
extern double range_map_bytes_per_entry(CacheHandle *cache);

/* The number of the range that has the entry. The map is not empty. */
static inline size_t
range_map_find(const RangeMap *map, const uint64_t *entry)
{
	return entries_through(map->lows, map->count, entry, map->words) - 1;
}

/* range_demand.c */

/* A stretch of an absent range where misses lie close together. Its entries are samples'. */
typedef struct Demand
{
	const uint64_t *first;
	const uint64_t *last;
	double entries;  /* an estimate, with the margins */
	size_t margin;   /* the entries to load beyond each end */
	double lookups;  /* the least that it is likely to have had */
	bool stands_out; /* from the absent entries as a whole */
} Demand;

/*
 * Sorts the misses, and drops those whose range has since been loaded. Returns a list of Demand,
 * hottest first, in the current memory context.
 */
extern List *range_demands(CacheHandle *cache, const RangeMap *map, Samples *misses);

/* range_round.c */

/* Whether the attached partial tree has had enough misses, and enough rest, for another round. */
extern bool range_round_is_due(SharedIndex *shared_index);
/* Takes some tens of milliseconds at most. Returns whether more ranges are ready to be loaded. */
extern bool range_round(CacheHandle *cache);
/* Whether an index that has no tree, and is refused a whole one, should get a partial one. */
extern bool range_round_may_begin(CacheHandle *cache, uint64 entries);
/* Gives it one, with no ranges yet. Returns whether it has a tree now. */
extern bool range_round_begin_tree(CacheHandle *cache, uint64 entries);

/* range_load.c */

/* Loads the demand's range into the attached tree, as far as it is still absent. */
extern TreeResult range_load_demand(CacheHandle *cache, const Demand *demand);
/* About the memory of so many entries. */
extern uint64 range_load_bytes(const CacheHandle *cache, double entries);

/* range_evict.c */

typedef struct ColdRange
{
	SharedIndex *shared_index;
	uint64 tree_id;
	const uint64_t *low;
	uint64 serial;
	uint64 bytes;
	double lookups;        /* in the period that was asked for */
	double most_lookups;   /* that it is likely to have had, since samples can deceive */
	TimestampTz last_used; /* 0 if unknown */
} ColdRange;

/* Appends a ColdRange for each resident range of a tree, in the current memory context. */
extern List *range_evict_weigh(List *ranges, SharedIndex *shared_index, uint64 tree_id,
							   TimestampTz since);
/* Puts the coldest first. Of those that are alike, the newest come last. */
extern void range_evict_sort(List *ranges);
/* Drops the range. A whole tree becomes partial first or, if it is small, is dropped itself. */
extern void range_evict(const ColdRange *range, Absence cause);
/* Makes a tree partial, and waits until all know that. Returns false if the tree has gone. */
extern bool range_evict_make_partial(SharedIndex *shared_index, uint64 tree_id, Absence cause);
/*
 * Drops a tree's coldest ranges until that frees `bytes`. Returns false, having done nothing, if
 * too little would be left to be worth keeping.
 */
extern bool range_evict_bytes(SharedIndex *shared_index, uint64 tree_id, uint64 bytes,
							  Absence cause);
/* The room that loads of ranges leave free, so that trees can grow without evicting at once. */
extern uint64 range_evict_headroom(void);

#endif
