/*
 * Weighing resident ranges, and dropping the coldest. A partial tree's samples tell how much each
 * of its ranges is used. A whole tree takes no samples, so all its ranges count as equally used.
 *
 * Dropping a range needs no argument of its own: it happens under the shard's lock, and a reader
 * either copies the entries first or finds the range absent.
 */
#include "cache/ranges.h"

#include <math.h>

#include "utils/memutils.h"

/* Whoever needs room at once judges by the use of this long. */
#define EVICTION_USECS USECS_PER_MINUTE
/* A tree that would keep less than this share of itself is dropped, which is much quicker. */
#define MIN_KEPT_SHARE 0.125
#define HEADROOM_DIVISOR 32
#define MAX_HEADROOM ((uint64) 8 << 20)

uint64
range_evict_headroom(void)
{
	return Min(limit_bytes() / HEADROOM_DIVISOR, MAX_HEADROOM);
}

/* A range that has just been loaded has no hits yet, so its misses count too. */
static void
weigh_by_samples(ColdRange *ranges, const RangeMap *map, TimestampTz since)
{
	uint32 *counts = palloc0(map->count * sizeof(uint32));
	TimestampTz now = GetCurrentTimestamp();
	double hit_lookups = 0;
	double hits = 0;

	for (int outcome = 0; outcome < OUTCOMES; outcome++)
	{
		Samples samples =
			range_use_copy(ranges->shared_index, ranges->tree_id, (Outcome) outcome, 0);
		double scale = samples.ring_is_too_short && samples.oldest > since
						   ? (double) (now - since) / (double) Max(now - samples.oldest, 1)
						   : 1;

		for (size_t i = 0; i < samples.count; i++)
		{
			const Sample *sample = sample_at(&samples, i);
			size_t number = range_map_find(map, sample->entry);
			double lookups = (double) sample->lookups * (outcome == OUTCOME_HIT ? scale : 1);

			ranges[number].last_used = Max(ranges[number].last_used, sample->time);
			if (sample->time < since)
				continue;
			ranges[number].lookups += lookups;
			counts[number]++;
			hit_lookups += outcome == OUTCOME_HIT ? lookups : 0;
			hits += outcome == OUTCOME_HIT;
		}
	}

	double per_sample = hits > 0 ? hit_lookups / hits : MIN_SAMPLE_INTERVAL;

	for (size_t i = 0; i < map->count; i++)
		ranges[i].most_lookups = ranges[i].lookups + (2 * sqrt(counts[i]) + 1) * per_sample;
}

/* By the tree's mean rate of lookups since it was loaded. Whole trees get the benefit of doubt. */
static void
weigh_evenly(ColdRange *ranges, const RangeMap *map, TimestampTz since)
{
	SharedIndex *shared_index = ranges->shared_index;
	const volatile LoadProgress *load = &shared_index->progress;
	TimestampTz now = GetCurrentTimestamp();
	TimestampTz last_used = (TimestampTz) pg_atomic_read_u64(&shared_index->last_used);
	double served = (double) pg_atomic_read_u64(&shared_index->activity.tree_lookups) -
					(double) load->earlier_lookups;
	double lookups =
		last_used < Min(since, now - LONG_IDLE)
			? 0
			: Max(served, 1) * Min((double) (now - since) / (double) Max(now - load->began, 1), 1);
	double bytes = (double) Max(pg_atomic_read_u64(&shared_index->bytes), 1);

	for (size_t i = 0; i < map->count; i++)
	{
		ranges[i].lookups = lookups * (double) ranges[i].bytes / bytes;
		ranges[i].most_lookups = 2 * ranges[i].lookups + MIN_SAMPLE_INTERVAL;
		ranges[i].last_used = last_used;
	}
}

List *
range_evict_weigh(List *ranges, SharedIndex *shared_index, uint64 tree_id, TimestampTz since)
{
	RangeMap map = range_map_read(shared_index, tree_id);

	if (map.count == 0)
		return ranges;

	ColdRange *weighed = palloc(map.count * sizeof(ColdRange));

	for (size_t i = 0; i < map.count; i++)
		weighed[i] = (ColdRange){shared_index, tree_id, map.lows + i * map.words,
								 .serial = map.ranges[i].serial, .bytes = map.ranges[i].bytes};
	if (shared_index_status(shared_index).is_partial)
		weigh_by_samples(weighed, &map, since);
	else
		weigh_evenly(weighed, &map, since);
	for (size_t i = 0; i < map.count; i++)
	{
		if (map.ranges[i].residency == RANGE_RESIDENT && weighed[i].bytes > 0)
			ranges = lappend(ranges, &weighed[i]);
	}
	return ranges;
}

static int
compare_ranges(const ListCell *a, const ListCell *b)
{
	const ColdRange *first = lfirst(a);
	const ColdRange *second = lfirst(b);

	/* With a float's precision, the ranges of a whole tree are exactly alike. */
	float first_heat = (float) (first->lookups / (double) first->bytes);
	float second_heat = (float) (second->lookups / (double) second->bytes);

	if (first_heat != second_heat)
		return first_heat < second_heat ? -1 : 1;
	if (first->tree_id != second->tree_id)
		return first->tree_id < second->tree_id ? -1 : 1;
	return (first->serial > second->serial) - (first->serial < second->serial);
}

void
range_evict_sort(List *ranges)
{
	list_sort(ranges, compare_ranges);
}

bool
range_evict_make_partial(SharedIndex *shared_index, uint64 tree_id, Absence cause)
{
	shared_index_take_load_lock(shared_index);
	SpinLockAcquire(&shared_index->mutex);

	bool is_there =
		shared_index->status.tree_id == tree_id && shared_index->status.state == TREE_READY;
	bool was_whole = is_there && !shared_index->status.is_partial;

	shared_index->status.is_partial |= is_there;
	shared_index_publish(shared_index);
	if (was_whole)
	{
		gate_pass_all();
		range_use_presume_served(&shared_index->range_use);
		pg_atomic_write_u32(&shared_index->activity.last_drop, cause);
		pg_atomic_fetch_add_u64(&shared_index->activity.evictions, 1);
	}
	LWLockRelease(&shared_index->load_lock);
	if (was_whole && cause == ABSENCE_MADE_ROOM)
		victims_note_eviction(shared_index);
	return is_there;
}

static void
invalidate_tree(int code, Datum argument)
{
	const ColdRange *range = (const ColdRange *) DatumGetPointer(argument);

	shared_index_invalidate(range->shared_index, range->tree_id);
}

void
range_evict(const ColdRange *range, Absence cause)
{
	SharedIndex *shared_index = range->shared_index;
	IndexStatus status = shared_index_status(shared_index);

	if (!status.is_partial && pg_atomic_read_u64(&shared_index->bytes) < MIN_PARTIAL_BYTES)
	{
		if (shared_index_drop_tree(shared_index, range->tree_id, cause))
			victims_note_eviction(shared_index);
		return;
	}
	if (!range_evict_make_partial(shared_index, range->tree_id, cause) ||
		!shared_index_enter_tree(shared_index, range->tree_id))
		return;
	PG_ENSURE_ERROR_CLEANUP(invalidate_tree, PointerGetDatum(range));
	{
		Tree tree = shared_index_tree(shared_index, &status);

		if (tree_drop_range(&tree, range->low) > 0)
			pg_atomic_fetch_add_u64(&shared_index->activity.range_evictions, 1);
	}
	PG_END_ENSURE_ERROR_CLEANUP(invalidate_tree, PointerGetDatum(range));
	gate_leave();
}

bool
range_evict_bytes(SharedIndex *shared_index, uint64 tree_id, uint64 bytes, Absence cause)
{
	IndexStatus status = shared_index_status(shared_index);
	uint64 held = pg_atomic_read_u64(&shared_index->bytes);

	if (status.tree_id != tree_id || status.state != TREE_READY ||
		(!status.is_partial &&
		 (held < MIN_PARTIAL_BYTES || (double) bytes > (1 - MIN_KEPT_SHARE) * (double) held)))
		return false;

	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "lipp range eviction", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	List *ranges =
		range_evict_weigh(NIL, shared_index, tree_id, GetCurrentTimestamp() - EVICTION_USECS);
	uint64 kept = held - Min(held, bytes + range_evict_headroom());
	bool has_any = ranges != NIL;
	ListCell *cell;

	range_evict_sort(ranges);

	/* Several may be at this at once. They choose the same ranges, and so do not drop too many. */
	foreach (cell, ranges)
	{
		if (pg_atomic_read_u64(&shared_index->bytes) <= kept)
			break;
		range_evict(lfirst(cell), cause);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(memory);
	pg_atomic_fetch_add_u64(&common->trees_dropped, has_any);
	return has_any;
}
