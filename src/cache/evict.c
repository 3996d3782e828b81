/*
 * Freeing memory: the trees of indexes that are gone, and then the least recently used. A large
 * tree gives only its coldest ranges.
 */
#include "cache/ranges.h"

#include <sys/stat.h>

#include "shmem/host.h"
#include "common/relpath.h"
#include "compat.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

/* Builds spend at most one part in this many of their time on looking for dropped indexes. */
#define TIDY_SHARE 20
#define ABANDONED_USECS (10 * USECS_PER_SEC)

/* The file of a dropped relation stays, empty, until the next checkpoint. */
static bool
file_is_gone(const IndexFile *file)
{
	char *path = main_fork_path(file->database, file->tablespace, file->number, file->backend);
	struct stat found;
	bool gone = stat(path, &found) == 0 ? found.st_size == 0 : errno == ENOENT;

	PAUSE_POINT("look-for-file");
	pfree(path);
	return gone;
}

/* A concurrent build that fails leaves its file, and nobody would finish the load. */
static bool
load_was_abandoned(SharedIndex *shared_index, const IndexStatus *status)
{
	return status->state == TREE_LOADING && status->for_build &&
		   (TimestampTz) pg_atomic_read_u64(&shared_index->last_used) <
			   GetCurrentTimestamp() - ABANDONED_USECS;
}

/* Frees the index's memory if it is of no more use. */
static void
reap(const RegistryEntry *entry)
{
	IndexStatus status = shared_index_status(entry->shared_index);

	CHECK_FOR_INTERRUPTS();
	if (file_is_gone(&entry->file))
		registry_remove(entry);
	else if (status.state == TREE_INVALID || load_was_abandoned(entry->shared_index, &status))
		shared_index_drop_tree(entry->shared_index, status.tree_id, ABSENCE_DISCARDED);
}

static void
reap_all(void)
{
	TimestampTz start = GetCurrentTimestamp();
	List *registered = registry_list();
	ListCell *cell;

	foreach (cell, registered)
		reap(lfirst(cell));
	list_free_deep(registered);
	deadline_set(&common->next_tidy, (TIDY_SHARE - 1) * (GetCurrentTimestamp() - start));
}

/* Among few trees, a dropped one goes before any other. Among many, the janitor finds it soon. */
static void
reap_if_few(void)
{
	RegistryEntry sample[VICTIM_SAMPLE];
	int count = *(volatile int *) &common->ring_size <= VICTIM_SAMPLE
					? tree_ring_sample(sample, VICTIM_SAMPLE)
					: 0;

	for (int i = 0; i < count; i++)
		reap(&sample[i]);
}

static bool
limit_has_room(uint64 bytes)
{
	return pg_atomic_read_u64(&shared->tree_bytes) + bytes <= limit_bytes();
}

/* Frees at least a part of the victim, and about so many bytes if it has them. */
static void
evict_from(const Victims *victims, uint64 bytes, Absence cause)
{
	if (!range_evict_bytes(victims->oldest, victims->oldest_tree, bytes, cause) &&
		shared_index_drop_tree(victims->oldest, victims->oldest_tree, cause) &&
		cause == ABSENCE_MADE_ROOM)
		victims_note_eviction(victims->oldest);
}

/*
 * Evicts until the allocation that failed is worth another try. Nothing is evicted for a tree that
 * would not fit in the end, when it needs `all_needed` bytes more.
 */
static bool
free_memory(CacheHandle *cache, Need need, uint64 all_needed, bool spares_recent)
{
	uint64 dropped = pg_atomic_read_u64(&common->trees_dropped);

	reap_if_few();
	for (bool has_counted = false;; has_counted = true)
	{
		if (need.shortage == SHORT_OF_LIMIT ? limit_has_room(need.bytes)
											: pg_atomic_read_u64(&common->trees_dropped) != dropped)
			return true;
		if (!has_counted && victims_room(cache, all_needed, spares_recent) < all_needed)
			return false;
		CHECK_FOR_INTERRUPTS();

		Victims victims = victims_next(cache, all_needed, spares_recent);

		if (victims.oldest == NULL)
			return false;
		evict_from(&victims, Max(all_needed - Min(all_needed, pool_free_bytes()), need.bytes),
				   ABSENCE_MADE_ROOM);
	}
}

bool
evict_for_ranges(CacheHandle *cache, uint64 bytes)
{
	return free_memory(cache, (Need){SHORT_OF_LIMIT, bytes}, bytes, true);
}

bool
evict_make_room(CacheHandle *cache, double growth)
{
	Need need = host_last_need();

	AssertNoLWLockHeld();
	if (cache->shared_index == NULL)
		return false;
	if (need.shortage == SHORT_OF_SEGMENTS && pool_grow(need.bytes))
		return true;

	uint64 held = pg_atomic_read_u64(&cache->shared_index->bytes);
	bool was_partial = shared_index_status(cache->shared_index).is_partial;
	uint64 more = need.bytes + (was_partial ? 0 : (uint64) (growth * (double) (held + need.bytes)));
	bool room_helps = need.shortage != SHORT_OF_PRIVATE_MEMORY;

	if (room_helps && free_memory(cache, need, more, was_partial))
		return true;

	bool keeps_tree = room_helps && range_evict_bytes(cache->shared_index, cache->tree_id,
													  need.bytes, ABSENCE_OUTGREW_ROOM);

	if (!keeps_tree)
		shared_index_drop_tree(cache->shared_index, cache->tree_id, ABSENCE_OUTGREW_ROOM);
	if (!keeps_tree || !was_partial)
		admission_refuse(cache, held + more, need.shortage != SHORT_OF_LIMIT);
	return keeps_tree;
}

bool
cache_evict(CacheHandle *cache)
{
	IndexStatus status = handle_status(cache);

	return status.tree_id != 0 &&
		   shared_index_drop_tree(cache->shared_index, status.tree_id, ABSENCE_EVICTED_BY_USER) &&
		   status_is_whole(&status);
}

void
cache_tidy(void)
{
	common_attach();
	reap_all();
	while (!limit_has_room(0))
	{
		Victims victims = victims_find(NULL, PG_INT64_MAX, true, 0, 0);
		uint64 used = pg_atomic_read_u64(&shared->tree_bytes);

		if (victims.oldest == NULL)
			break;
		evict_from(&victims, used - Min(used, limit_bytes()), ABSENCE_LIMIT_LOWERED);
	}
	segment_map_all();
	pool_trim();
}

void
cache_tidy_if_due(void)
{
	common_attach();
	if (!deadline_is_ahead(&common->next_tidy))
		cache_tidy();
}
