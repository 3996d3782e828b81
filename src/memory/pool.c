/*
 * A segment begins with two bitmaps: the pages in use, and those that the system has
 * supplied. Freed pages stay supplied for a while, as an adjustment soon wants them again.
 */
#include "memory/pool.h"

#include "memory/limit.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"

#define MEGABYTE ((size_t) 1 << 20)
#define MIN_SEGMENT_BYTES (4 * MEGABYTE)
/* Making a segment stalls an insert, so they stay this small until there are many. */
#define QUICK_SEGMENT_BYTES (64 * MEGABYTE)
#define QUICK_SEGMENTS 48
#define MAX_SEGMENT_BYTES ((size_t) 1 << TREE_OFFSET_BITS)
#define MAX_SPARE_BYTES (32 * MEGABYTE)
#define PAGES_TRIMMED_AT_ONCE 2048

typedef struct Pages
{
	Segment *segment;
	char *start;
	uint64 *used;
	uint64 *supplied;
} Pages;

static uint32 segments_when_short;

static size_t
bitmap_words(size_t pages)
{
	return (pages + 63) / 64;
}

static Pages
pages_of(size_t number)
{
	uint64 *start = (uint64 *) segment_map(number);

	return (Pages){&shared->segments[number], (char *) start, start,
				   start + bitmap_words(shared->segments[number].pages)};
}

/* Returns how many bits changed. */
static size_t
set_bits(uint64 *bitmap, size_t first, size_t count, bool value)
{
	size_t changed = 0;

	for (size_t bit = first; bit < first + count; bit++)
	{
		uint64 mask = UINT64CONST(1) << bit % 64;

		changed += ((bitmap[bit / 64] & mask) != 0) != value;
		bitmap[bit / 64] = value ? bitmap[bit / 64] | mask : bitmap[bit / 64] & ~mask;
	}
	return changed;
}

/* The first page from `page` on, and before `end`, that is or is not free; otherwise `end`. */
static size_t
next_page(const Pages *pages, size_t page, size_t end, bool free, bool supplied_only)
{
	while (page < end)
	{
		uint64 word = ~pages->used[page / 64] & (supplied_only ? pages->supplied[page / 64] : ~0UL);

		word = (free ? word : ~word) >> page % 64;
		if (word != 0)
			return Min(page + (size_t) pg_rightmost_one_pos64(word), end);
		page += 64 - page % 64;
	}
	return end;
}

/* First fit. Page 0 is never free, so it stands for none. */
static size_t
find_run(const Pages *pages, size_t count)
{
	size_t end = pages->segment->pages;

	for (size_t first = 0; (first = next_page(pages, first, end, true, false)) + count <= end;)
	{
		size_t taken = next_page(pages, first, first + count, false, false);

		if (taken == first + count)
			return first;
		first = taken;
	}
	pages->segment->too_many = (uint32) count;
	return 0;
}

/* Marks a run as used. `missing` of its pages have yet to be claimed. */
static TreeRef
reserve_run(size_t count, uint32 segments, size_t *missing)
{
	TreeRef block = TREE_NO_REF;

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	segments_when_short = segments;
	for (size_t number = 0; number < segments && block == TREE_NO_REF; number++)
	{
		if (count >= shared->segments[number].too_many)
			continue;

		Pages pages = pages_of(number);
		size_t first = find_run(&pages, count);

		if (first == 0)
			continue;
		set_bits(pages.used, first, count, true);
		*missing = set_bits(pages.supplied, first, count, true);
		if (pages.segment->sparse)
			shared->spare_pages -= count - *missing;
		block = (TreeRef) number << TREE_OFFSET_BITS | first * segment_page_bytes();
	}
	LWLockRelease(&shared->pool_lock);
	return block;
}

static void
free_run(TreeRef block, size_t bytes, bool supplied)
{
	Pages pages = pages_of(block >> TREE_OFFSET_BITS);
	size_t first = (size_t) ((char *) segment_address(block) - pages.start) / segment_page_bytes();
	size_t count = bytes / segment_page_bytes();

	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	set_bits(pages.used, first, count, false);
	set_bits(pages.supplied, first, count, supplied);
	pages.segment->too_many = pages.segment->pages;
	if (supplied && pages.segment->sparse)
		shared->spare_pages += count;
	LWLockRelease(&shared->pool_lock);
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
	size_t missing = 0;
	TreeRef block = reserve_run(bytes / segment_page_bytes(), segments, &missing);

	*shortage = block == TREE_NO_REF ? SHORT_OF_SEGMENTS : SHORT_OF_SYSTEM;
	if (missing == 0)
		return block;

	/* Spare pages count against the limit too. */
	if (pg_atomic_read_u64(&shared->tree_bytes) + pool_spare_bytes() > limit_bytes())
		pool_trim();
	if (claim_run(block, bytes, missing))
		return block;
	pool_trim();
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
	if (pool_spare_bytes() > MAX_SPARE_BYTES)
		pool_trim();
}

uint64
pool_spare_bytes(void)
{
	return *(volatile uint64 *) &shared->spare_pages * segment_page_bytes();
}

static void
trim_pages(const Pages *pages, size_t first, size_t end)
{
	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	while ((first = next_page(pages, first, end, true, true)) < end)
	{
		size_t count = next_page(pages, first, end, false, true) - first;

		segment_give_back(pages->start + first * segment_page_bytes(),
						  count * segment_page_bytes());
		shared->spare_pages -= set_bits(pages->supplied, first, count, false);
		first += count;
	}
	LWLockRelease(&shared->pool_lock);
}

void
pool_trim(void)
{
	uint32 count = shared->segment_count;

	pg_read_barrier();
	for (size_t number = 0; number < count && pool_spare_bytes() > 0; number++)
	{
		if (segment_addresses[number] == 0)
			continue;

		Pages pages = pages_of(number);

		for (size_t first = 0; pages.segment->sparse && first < pages.segment->pages;
			 first += PAGES_TRIMMED_AT_ONCE)
			trim_pages(&pages, first, Min(first + PAGES_TRIMMED_AT_ONCE, pages.segment->pages));
	}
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

	return Max(bytes - bytes % MEGABYTE, MIN_SEGMENT_BYTES);
}

static void
publish_segment(void)
{
	Pages pages = pages_of(shared->segment_count);
	size_t count = pages.segment->pages;
	size_t bitmap_bytes = 2 * bitmap_words(count) * sizeof(uint64);
	size_t header = (bitmap_bytes + segment_page_bytes() - 1) / segment_page_bytes();

	memset(pages.start, 0, bitmap_bytes);
	set_bits(pages.used, 0, header, true);
	set_bits(pages.supplied, 0, pages.segment->sparse ? header : count, true);
	if (pages.segment->sparse)
		segment_give_back(pages.start + header * segment_page_bytes(),
						  (count - header) * segment_page_bytes());
	LWLockAcquire(&shared->pool_lock, LW_EXCLUSIVE);
	shared->segment_count++;
	LWLockRelease(&shared->pool_lock);
}

static bool
add_segment(size_t wanted)
{
	size_t least = TYPEALIGN(MEGABYTE, wanted + MEGABYTE / 4);

	/* It is allocated in full at first, so near the system's limit it has to be smaller. */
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

	bool grown = shared->segment_count != segments_when_short || add_segment(bytes);

	LWLockRelease(&shared->growth_lock);
	return grown;
}

uint64
pool_free_bytes(void)
{
	uint64 limit = limit_bytes();
	uint64 used = pg_atomic_read_u64(&shared->tree_bytes);

	return Min(limit - Min(limit, used), segment_system_room() + pool_spare_bytes());
}
