/*
 * First-fit allocation of pages. Freed ones are not given back to the system at once, as an
 * adjustment soon wants them again. Until then they are "spare".
 */
#include "shmem/pool.h"

#include "pause.h"
#include "shmem/huge.h"
#include "shmem/setting.h"

#define MEGABYTE ((size_t) 1 << 20)
#define MIN_SEGMENT_BYTES (4 * MEGABYTE)
/* A segment that cannot be made sparse takes long to make, so they stay this small at first. */
#define QUICK_SEGMENT_BYTES (64 * MEGABYTE)
#define QUICK_SEGMENTS 48
#define MAX_SEGMENT_BYTES ((size_t) 1 << TREE_OFFSET_BITS)
#define MAX_SPARE_BYTES (32 * MEGABYTE)

/* How many segments this process searched in its last allocation. See pool_grow(). */
static uint32 segments_searched;

/* The first run of so many free pages, or 0 if there is none: page 0 is never free. */
static size_t
find_run(const PageMap *map, size_t count)
{
	size_t end = map->segment->pages;

	Assert(LWLockHeldByMeInMode(&shared->pool_lock, LW_EXCLUSIVE));
	for (size_t first = 0; (first = page_map_next(map, first, end, true, false)) + count <= end;)
	{
		size_t taken = page_map_next(map, first, first + count, false, false);

		if (taken == first + count)
			return first;
		first = taken;
	}
	map->segment->too_many = (uint32) count;
	return 0;
}

/* Marks a run as used. `missing` of its pages have yet to be claimed. */
static TreeRef
reserve_run(size_t count, uint32 segments, size_t *missing)
{
	TreeRef block = TREE_NO_REF;

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	segments_searched = segments;
	for (size_t number = 0; number < segments && block == TREE_NO_REF; number++)
	{
		if (count >= shared->segments[number].too_many)
			continue;

		PageMap map = page_map_of(number);
		size_t first = find_run(&map, count);

		if (first == 0)
			continue;
		page_map_set(map.used, first, count, true);
		*missing = page_map_set(map.supplied, first, count, true);
		if (map.segment->sparse)
			shared->spare_pages -= count - *missing;
		block = (TreeRef) number << TREE_OFFSET_BITS | first * segment_page_bytes();
	}
	LWLockRelease(&shared->pool_lock);
	return block;
}

static void
free_run(TreeRef block, size_t bytes, bool supplied)
{
	PageMap map = page_map_of(ref_segment(block));
	size_t first = ref_offset(block) / segment_page_bytes();
	size_t count = bytes / segment_page_bytes();

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	page_map_set(map.used, first, count, false);
	page_map_set(map.supplied, first, count, supplied);

	/* A hole breaks up a huge page, even one that is being made just now. */
	for (size_t page = first; !supplied && page < first + count; page++)
		map.chunks[page / page_map_chunk_pages()] = CHUNK_SMALL_PAGES;
	map.segment->too_many = map.segment->pages;
	if (supplied && map.segment->sparse)
		shared->spare_pages += count;
	LWLockRelease(&shared->pool_lock);
}

static void
trim_chunk(const PageMap *map, size_t chunk, bool break_all)
{
	size_t first = chunk * page_map_chunk_pages();
	size_t end = Min(first + page_map_chunk_pages(), map->segment->pages);

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);

	bool keep =
		map->chunks[chunk] == CHUNK_COLLAPSING ||
		(map->chunks[chunk] == CHUNK_HUGE_PAGE && !break_all && huge_is_worth_keeping(map, chunk));

	while (!keep && (first = page_map_next(map, first, end, true, false)) < end)
	{
		size_t count = page_map_next(map, first, end, false, false) - first;

		/* The whole run goes, as the kernel may have supplied a page's neighbours unasked. */
		if (page_map_next(map, first, first + count, true, true) < first + count)
		{
			segment_give_back(map->start + first * segment_page_bytes(),
							  count * segment_page_bytes());
			shared->spare_pages -= page_map_set(map->supplied, first, count, false);
			map->chunks[chunk] = CHUNK_SMALL_PAGES;
		}
		first += count;
	}
	LWLockRelease(&shared->pool_lock);
}

/* Gives free pages back. That breaks up huge pages; well-used ones stay unless `break_all`. */
static void
trim(bool break_all)
{
	uint32 count = shared->segment_count;

	pg_read_barrier(); /* pairs with publish_segment() */
	for (size_t number = 0; number < count && page_map_spare_bytes() > 0; number++)
	{
		if (segment_addresses[number] == 0 || !shared->segments[number].sparse)
			continue;

		PageMap map = page_map_of(number);

		for (size_t chunk = 0; chunk * page_map_chunk_pages() < map.segment->pages; chunk++)
			trim_chunk(&map, chunk, break_all);
	}
	pg_atomic_write_u64(&shared->spare_bytes_kept, page_map_spare_bytes());
}

void
pool_trim(void)
{
	trim(false);
}

static bool
claim_run(TreeRef block, size_t bytes, size_t missing)
{
	return segment_system_room() >= missing * segment_page_bytes() &&
		   segment_claim(segment_address(block), bytes);
}

TreeRef
pool_allocate(size_t bytes, uint32 segments, Shortage *shortage)
{
	Assert(bytes > 0 && bytes % segment_page_bytes() == 0);

	size_t missing = 0;
	TreeRef block = reserve_run(bytes / segment_page_bytes(), segments, &missing);

	*shortage = block == TREE_NO_REF ? SHORT_OF_SEGMENTS : SHORT_OF_SYSTEM;
	if (missing == 0)
		return block;

	/* Spare pages count against the limit too. */
	if (pg_atomic_read_u64(&shared->tree_bytes) + page_map_spare_bytes() > limit_bytes())
		pool_trim();
	if (claim_run(block, bytes, missing))
		return block;
	trim(true);
	if (claim_run(block, bytes, missing))
		return block;
	segment_give_back(segment_address(block), bytes);
	free_run(block, bytes, false);
	return TREE_NO_REF;
}

void
pool_release(TreeRef block, size_t bytes)
{
	free_run(block, bytes, true);
	if (page_map_spare_bytes() > pg_atomic_read_u64(&shared->spare_bytes_kept) + MAX_SPARE_BYTES)
		pool_trim();
}

/* Segments grow with the pool, because their slots are few and parallel query needs them. */
static size_t
next_segment_bytes(void)
{
	size_t total = 0;

	for (size_t number = 0; number < shared->segment_count; number++)
		total += shared->segments[number].pages * segment_page_bytes();

	size_t bytes = shared->segment_count < QUICK_SEGMENTS ? Min(total / 4, QUICK_SEGMENT_BYTES)
														  : Min(total / 8, MAX_SEGMENT_BYTES);

	return Max(bytes - bytes % CHUNK_BYTES, MIN_SEGMENT_BYTES);
}

static void
publish_segment(void)
{
	PageMap map = page_map_of(shared->segment_count);
	size_t count = map.segment->pages;
	size_t header = page_map_clear(&map);

	page_map_set(map.used, 0, header, true);
	page_map_set(map.supplied, 0, map.segment->sparse ? header : count, true);
	if (map.segment->sparse)
		segment_give_back(map.start + header * segment_page_bytes(),
						  (count - header) * segment_page_bytes());

	/* Whoever reads the count without the lock must find the segment's description and its map. */
	pg_write_barrier();
	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	shared->segment_count++;
	LWLockRelease(&shared->pool_lock);
}

static bool
add_segment(size_t wanted)
{
	size_t least = TYPEALIGN(MEGABYTE, wanted + MEGABYTE / 4);

	/* A segment that is not sparse is allocated in full, so a smaller one may still succeed. */
	for (size_t bytes = Max(next_segment_bytes(), least);; bytes = Max(bytes / 2, least))
	{
		bytes = TYPEALIGN(MEGABYTE, bytes);
		if (bytes <= MAX_SEGMENT_BYTES && segment_create(bytes))
		{
			publish_segment();
			return true;
		}
		if (bytes == least)
			return false;
	}
}

bool
pool_grow(size_t bytes)
{
	LWLockAcquire(&shared->growth_lock, LW_EXCLUSIVE);

	PAUSE_POINT("pool-grows");

	bool grown = shared->segment_count != segments_searched || add_segment(bytes);

	LWLockRelease(&shared->growth_lock);
	return grown;
}

uint64
pool_free_bytes(void)
{
	uint64 limit = limit_bytes();
	uint64 used = pg_atomic_read_u64(&shared->tree_bytes);

	return Min(limit - Min(limit, used), segment_system_room() + page_map_spare_bytes());
}
