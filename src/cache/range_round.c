/*
 * A round weighs a partial tree's absent ranges against the resident ranges of all trees, and loads
 * those that deserve it. Free room goes to any range in demand. To evict, a range must be clearly
 * hotter than its victims, and either stand out among the absent ones or find them long idle. So
 * even use fills the free room, and then changes nothing.
 */
#include "cache/ranges.h"

#include "utils/memutils.h"

/* A round looks at the last seconds first, so that it follows hot keys that move. */
#define RECENT_USECS (2 * USECS_PER_SEC)
#define HOTTER 2
#define IDLE_VICTIM_USECS (30 * USECS_PER_SEC)
#define LOADING_USECS 30000
#define MIN_NEW_MISSES 4
/*
 * After a round that loads nothing, the rest doubles. It is also many times as long as the round.
 */
#define MIN_REST_USECS 20000
#define MAX_REST_USECS USECS_PER_SEC
#define REST_SHARE 30
/* An index gets a partial tree after so many lookups in its pages. */
#define LOOKUPS_TO_BEGIN 64
#define ROOM_TO_BEGIN ((uint64) 256 << 10)
/*
 * The most ranges of a tree, absent ones included. A load takes time in proportion to their number,
 * and hot keys that move would fill a large limit with tiny ones.
 */
#define SPARE_RANGES 8192
#define BYTES_PER_RANGE ((uint64) 128 << 10)

typedef struct Round
{
	CacheHandle *cache;
	uint64 tree_id;
	TimestampTz since;
	TimestampTz loading_ends;
	bool is_crowded; /* the tree may get a range only in place of one of its own */
	bool has_weighed;
	List *victims; /* ColdRange, coldest first */
	int next_victim;
	int loaded;
	bool out_of_time;
} Round;

static uint64
room_to_begin(const CacheHandle *cache, uint64 entries)
{
	return ROOM_TO_BEGIN + range_use_bytes(entries, cache->store.words);
}

bool
range_round_may_begin(CacheHandle *cache, uint64 entries)
{
	Activity *activity = &cache->shared_index->activity;
	uint64 room = room_to_begin(cache, entries);

	if (cache->page_lookups >= LOOKUPS_TO_BEGIN)
		cache_report_lookups(cache);
	return range_load_bytes(cache, (double) entries) >= MIN_PARTIAL_BYTES &&
		   pg_atomic_read_u64(&activity->page_lookups) >= LOOKUPS_TO_BEGIN &&
		   victims_room(cache, room, true) >= room;
}

/* The room is made first, as a partial tree may not simply take it from another. */
bool
range_round_begin_tree(CacheHandle *cache, uint64 entries)
{
	if (evict_for_ranges(cache, room_to_begin(cache, entries)))
		load_begin_partial(cache);
	return handle_status(cache).tree_id != 0;
}

bool
range_round_is_due(SharedIndex *shared_index)
{
	RangeUse *use = &shared_index->range_use;

	return (pg_atomic_read_u32(&use->new_misses) >= MIN_NEW_MISSES ||
			pg_atomic_read_u64(&use->samples) == TREE_NO_REF) &&
		   !deadline_is_ahead(&use->next_round);
}

/* Among very many trees, each round sees a few others. */
static void
weigh_victims(Round *round)
{
	RegistryEntry sample[VICTIM_SAMPLE];
	int count = round->is_crowded ? 0 : tree_ring_sample(sample, VICTIM_SAMPLE);

	round->victims =
		range_evict_weigh(NIL, round->cache->shared_index, round->tree_id, round->since);
	for (int i = 0; i < count; i++)
	{
		IndexStatus status = shared_index_status(sample[i].shared_index);

		if (status.state == TREE_READY && status.tree_id != round->tree_id)
			round->victims = range_evict_weigh(round->victims, sample[i].shared_index,
											   status.tree_id, round->since);
	}
	range_evict_sort(round->victims);
	round->next_victim = 0;
	round->has_weighed = true;
}

static bool
may_evict(const Demand *demand, uint64 bytes, const ColdRange *victim)
{
	return demand->lookups / (double) bytes >
			   HOTTER * victim->most_lookups / (double) victim->bytes &&
		   (demand->stands_out || victim->last_used < GetCurrentTimestamp() - IDLE_VICTIM_USECS);
}

/* It evicts nothing unless that makes enough room. */
static bool
make_room(Round *round, const Demand *demand)
{
	uint64 bytes = range_load_bytes(round->cache, demand->entries);
	uint64 wanted = bytes + range_evict_headroom();
	uint64 room = Min(pool_free_bytes(), round->is_crowded ? wanted - 1 : wanted);

	if (room >= wanted)
		return true;
	if (!round->has_weighed)
		weigh_victims(round);

	int end = round->next_victim;

	for (; room < wanted; end++)
	{
		if (end == list_length(round->victims) ||
			!may_evict(demand, bytes, list_nth(round->victims, end)))
			return false;
		room += ((const ColdRange *) list_nth(round->victims, end))->bytes;
	}
	while (round->next_victim < end)
		range_evict(list_nth(round->victims, round->next_victim++), ABSENCE_MADE_ROOM);
	return true;
}

static void
load_demands(Round *round, const RangeMap *map, Samples *misses)
{
	List *demands = range_demands(round->cache, map, misses);
	ListCell *cell;

	round->has_weighed = false;
	round->loading_ends = GetCurrentTimestamp() + LOADING_USECS;
	foreach (cell, demands)
	{
		CHECK_FOR_INTERRUPTS();
		round->out_of_time = round->loaded > 0 && GetCurrentTimestamp() > round->loading_ends;
		if (round->out_of_time)
			return;
		if (!make_room(round, lfirst(cell)))
			continue;

		TreeResult result = range_load_demand(round->cache, lfirst(cell));

		round->loaded += result == TREE_CHANGED;
		if (result == TREE_NO_MEMORY)
			return;
	}
}

/* Loads that failed or were called off leave an absent range in pieces. */
static void
join_absent_ranges(const Round *round, RangeMap *map)
{
	bool joined = false;

	for (size_t i = 0; i < map->count; i++)
	{
		if (map->ranges[i].residency == RANGE_FILLING ||
			(map->ranges[i].residency == RANGE_ABSENT && i > 0 &&
			 map->ranges[i - 1].residency == RANGE_ABSENT))
		{
			range_evict(&(ColdRange){round->cache->shared_index, round->tree_id,
									 .low = map->lows + i * map->words},
						ABSENCE_DISCARDED);
			joined = true;
		}
	}
	if (joined)
		*map = range_map_read(round->cache->shared_index, round->tree_id);
}

static void
take_round(Round *round)
{
	SharedIndex *shared_index = round->cache->shared_index;
	RangeMap map = range_map_read(shared_index, round->tree_id);

	join_absent_ranges(round, &map);
	if (map.count == 0)
		return;
	round->is_crowded =
		map.count > SPARE_RANGES + pg_atomic_read_u64(&shared_index->bytes) / BYTES_PER_RANGE;
	round->since = GetCurrentTimestamp() - RECENT_USECS;

	Samples recent = range_use_copy(shared_index, round->tree_id, OUTCOME_MISS, round->since);
	size_t recent_count = recent.count;

	load_demands(round, &map, &recent);
	if (round->loaded > 0)
		return;

	/* Where lookups are few, it takes longer to see which keys are hot. */
	Samples all = range_use_copy(shared_index, round->tree_id, OUTCOME_MISS, 0);

	round->since = all.oldest;
	if (all.count > 2 * recent_count)
		load_demands(round, &map, &all);
}

static void
schedule_next_round(RangeUse *use, const Round *round, int64 round_usecs)
{
	int64 usecs = 2 * (int64) pg_atomic_read_u32(&use->rest_usecs);

	if (round->loaded > 0)
		usecs = MIN_REST_USECS;
	else
		usecs = Min(Max(Max(usecs, MIN_REST_USECS), REST_SHARE * round_usecs), MAX_REST_USECS);
	pg_atomic_write_u32(&use->rest_usecs, (uint32) usecs);
	deadline_set(&use->next_round, round->out_of_time ? 0 : usecs);
	if (round->out_of_time)
		pg_atomic_write_u32(&use->new_misses, MIN_NEW_MISSES);
}

/* A tree that has just become partial is at the limit, so room for its samples must be made. */
static bool
prepare_samples(CacheHandle *cache)
{
	StoreState state;

	store_read_state(&cache->store, &state);
	return range_use_prepare(cache, store_entries(&state)) ||
		   (shared_index_status(cache->shared_index).tree_id == cache->tree_id &&
			evict_make_room(cache, 0) && range_use_prepare(cache, store_entries(&state)));
}

bool
range_round(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);
	TimestampTz start = GetCurrentTimestamp();

	if (status.state != TREE_READY || !status.is_partial)
		return false;

	RangeUse *use = &cache->shared_index->range_use;
	Round round = {cache, .tree_id = status.tree_id};

	/* This keeps a second round out, unless this one fails or stalls. Two would only waste work. */
	if (!deadline_renew(&use->next_round, MAX_REST_USECS))
		return false;
	pg_atomic_write_u32(&use->new_misses, 0);
	handle_attach_tree(cache, &status);
	if (prepare_samples(cache))
	{
		MemoryContext memory =
			AllocSetContextCreate(CurrentMemoryContext, "lipp range round", ALLOCSET_DEFAULT_SIZES);
		MemoryContext caller = MemoryContextSwitchTo(memory);

		take_round(&round);
		MemoryContextSwitchTo(caller);
		MemoryContextDelete(memory);
	}
	schedule_next_round(use, &round, GetCurrentTimestamp() - start);
	return round.out_of_time;
}
