/* Listing a tree's ranges: for choosing among them, for lipp_indexes, and for rewarming. */
#include "cache/ranges.h"

#define RANGES_PER_GATE 256
/* Much of a smaller range's memory is the unused rest of a page. */
#define TYPICAL_RANGE_ENTRIES 4096

static void
enlarge(RangeMap *map)
{
	size_t capacity = map->count + RANGES_PER_GATE;

	map->lows = repalloc(map->lows, entry_bytes(capacity, map->words));
	map->ranges = repalloc(map->ranges, capacity * sizeof(MappedRange));
}

/* Shards may split or merge meanwhile. Each range begins where the last ended, so they ascend. */
RangeMap
range_map_read(SharedIndex *shared_index, uint64 tree_id)
{
	RangeMap map = {.words = shared_index->words, .lows = palloc(0), .ranges = palloc(0)};
	uint64_t next[ENTRY_MAX_WORDS] = {0};
	bool has_more = true;

	while (has_more)
	{
		CHECK_FOR_INTERRUPTS();
		enlarge(&map);
		if (!shared_index_enter_tree(shared_index, tree_id))
		{
			map.count = 0;
			break;
		}

		IndexStatus status = shared_index_status(shared_index);
		Tree tree = shared_index_tree(shared_index, &status);

		for (int i = 0; i < RANGES_PER_GATE && has_more; i++)
		{
			TreeRange range;

			tree_describe_range(&tree, next, &range);
			entry_copy(map.lows + map.count * map.words, next, map.words);
			map.ranges[map.count++] =
				(MappedRange){range.residency, range.serial, range.entries, range.bytes};
			entry_copy(next, range.bounds.high, map.words);
			has_more = entry_step(next, false, map.words);
		}
		gate_leave();
	}
	return map;
}

static void
free_map(RangeMap *map)
{
	pfree(map->lows);
	pfree(map->ranges);
}

uint64
cache_partial_entries(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);
	uint64 entries = 0;

	if (!status.is_partial)
		return 0;

	RangeMap map = range_map_read(cache->shared_index, status.tree_id);

	for (size_t i = 0; i < map.count; i++)
		entries += map.ranges[i].residency == RANGE_RESIDENT ? map.ranges[i].entries : 0;
	free_map(&map);
	return entries;
}

double
range_map_bytes_per_entry(CacheHandle *cache)
{
	IndexStatus status = shared_index_status(cache->shared_index);
	double bytes = 0;
	double entries = 0;

	if (!status.is_partial)
		return 0;

	RangeMap map = range_map_read(cache->shared_index, status.tree_id);

	for (const MappedRange *range = map.ranges; range < map.ranges + map.count; range++)
	{
		bytes += range->entries >= TYPICAL_RANGE_ENTRIES ? (double) range->bytes : 0;
		entries += range->entries >= TYPICAL_RANGE_ENTRIES ? (double) range->entries : 0;
	}
	free_map(&map);
	return bytes / Max(entries, 1);
}

static List *
append_resident_ranges(List *list, const RegistryEntry *entry, uint64 tree_id)
{
	RangeMap map = range_map_read(entry->shared_index, tree_id);
	ResidentRange *open = NULL;

	for (size_t i = 0; i < map.count; i++)
	{
		const uint64_t *low = map.lows + i * map.words;
		bool is_resident = map.ranges[i].residency == RANGE_RESIDENT;

		if (is_resident && open == NULL)
		{
			open = palloc0(sizeof(ResidentRange));
			open->index = (ResidentIndex){entry->file.database, entry->index};
			entry_copy(open->bounds.low, low, map.words);
			entry_fill(open->bounds.high, UINT64_MAX, map.words);
			list = lappend(list, open);
		}
		else if (!is_resident && open != NULL)
		{
			entry_copy(open->bounds.high, low, map.words);
			entry_step(open->bounds.high, true, map.words);
			open = NULL;
		}
	}
	free_map(&map);
	return list;
}

List *
cache_resident_ranges(void)
{
	List *registered = registry_list();
	List *ranges = NIL;
	ListCell *cell;

	foreach (cell, registered)
	{
		const RegistryEntry *entry = lfirst(cell);
		IndexStatus status = shared_index_status(entry->shared_index);

		if (entry->file.backend < 0 && status.id == entry->id && status.is_partial)
			ranges = append_resident_ranges(ranges, entry, status.tree_id);
	}
	list_free_deep(registered);
	return ranges;
}
