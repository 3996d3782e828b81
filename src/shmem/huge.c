#include "shmem/huge.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "shmem/setting.h"
#include "utils/timestamp.h"

/* The gap between these two keeps a chunk from going to and fro between small and huge pages. */
#define MAX_UNUSED_TO_COLLAPSE (CHUNK_BYTES / 4)
#define MAX_UNUSED_TO_KEEP (CHUNK_BYTES / 2)
#define TURN_MICROSECONDS (USECS_PER_SEC / 2)
#define REST_AFTER_REFUSAL USECS_PER_MINUTE

/* A last chunk that is cut short can never be a huge page. */
static size_t
whole_chunks(const PageMap *map)
{
	return map->segment->sparse ? map->segment->pages / page_map_chunk_pages() : 0;
}

static uint64
bytes_not_in(const uint64 *bitmap, size_t chunk)
{
	size_t bytes = page_map_chunk_pages() / BITS_PER_BYTE;

	return CHUNK_BYTES -
		   pg_popcount((const char *) bitmap + chunk * bytes, (int) bytes) * segment_page_bytes();
}

/* Whether huge pages are on, and the limit has room for so many more bytes of them. */
static bool
may_hold(uint64 more_bytes)
{
	uint64 held = pg_atomic_read_u64(&shared->tree_bytes) + page_map_spare_bytes();

	return setting_value(SETTING_HUGE_PAGES) && held + more_bytes <= limit_bytes();
}

bool
huge_is_worth_keeping(const PageMap *map, size_t chunk)
{
	return bytes_not_in(map->used, chunk) <= MAX_UNUSED_TO_KEEP && may_hold(0);
}

/* Without the pool's lock, the answer is only a guess. */
static bool
is_worth_collapsing(const PageMap *map, size_t chunk)
{
	return map->chunks[chunk] == CHUNK_SMALL_PAGES &&
		   bytes_not_in(map->used, chunk) <= MAX_UNUSED_TO_COLLAPSE &&
		   may_hold(bytes_not_in(map->supplied, chunk));
}

/* Moves a chunk to a huge page. It stays in use meanwhile, but none of its pages is given back. */
static Collapse
collapse(const PageMap *map, size_t chunk)
{
	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);

	bool is_wanted = is_worth_collapsing(map, chunk);

	if (is_wanted)
		map->chunks[chunk] = CHUNK_COLLAPSING;
	LWLockRelease(&shared->pool_lock);
	if (!is_wanted)
		return COLLAPSE_BUSY;

	Collapse result = segment_collapse(map->start + chunk * CHUNK_BYTES);

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);

	bool whole = result == COLLAPSE_DONE && map->chunks[chunk] == CHUNK_COLLAPSING;

	map->chunks[chunk] = whole ? CHUNK_HUGE_PAGE : CHUNK_SMALL_PAGES;
	if (whole)
		shared->spare_pages += page_map_set(map->supplied, chunk * page_map_chunk_pages(),
											page_map_chunk_pages(), true);
	LWLockRelease(&shared->pool_lock);
	return result;
}

void
huge_collapse_some(void)
{
	static TimestampTz resting_until;
	TimestampTz start = GetCurrentTimestamp();
	uint32 segments = start >= resting_until && segment_can_collapse() ? segment_map_all() : 0;

	for (size_t number = 0; number < segments; number++)
	{
		PageMap map = page_map_of(number);

		for (size_t chunk = 0; chunk < whole_chunks(&map); chunk++)
		{
			if (!is_worth_collapsing(&map, chunk))
				continue;
			if (segment_system_room() < CHUNK_BYTES || collapse(&map, chunk) == COLLAPSE_REFUSED)
				resting_until = start + REST_AFTER_REFUSAL;
			if (resting_until > start || GetCurrentTimestamp() > start + TURN_MICROSECONDS)
				return;
			CHECK_FOR_INTERRUPTS();
		}
	}
}

HugeTotals
huge_totals(void)
{
	HugeTotals totals = {0, 0};

	shared_attach();

	uint32 segments = segment_map_all();

	for (size_t number = 0; number < segments; number++)
	{
		PageMap map = page_map_of(number);

		LWLockAcquire(&shared->pool_lock, LW_SHARED);
		for (size_t chunk = 0; chunk < whole_chunks(&map); chunk++)
		{
			if (map.chunks[chunk] != CHUNK_HUGE_PAGE)
				continue;
			totals.bytes += CHUNK_BYTES;
			totals.unused_bytes += bytes_not_in(map.used, chunk);
		}
		LWLockRelease(&shared->pool_lock);
	}
	return totals;
}
