/*
 * What a segment begins with: a bitmap of the pages in use, one of those that the system has
 * supplied, and the state of each chunk. All of it is guarded by the pool's lock.
 */
#ifndef LIPP_SHMEM_PAGE_MAP_H
#define LIPP_SHMEM_PAGE_MAP_H

#include "shmem/segment.h"

typedef enum ChunkState
{
	CHUNK_SMALL_PAGES,
	CHUNK_COLLAPSING,
	CHUNK_HUGE_PAGE
} ChunkState;

typedef struct PageMap
{
	Segment *segment;
	char *start;
	uint64 *used;
	uint64 *supplied;
	uint8 *chunks; /* a ChunkState each */
} PageMap;

extern PageMap page_map_of(size_t segment);
/* Starts the map of a new segment. Returns the number of pages that it takes itself. */
extern size_t page_map_clear(const PageMap *map);
/* Returns how many bits changed. */
extern size_t page_map_set(uint64 *bitmap, size_t first, size_t count, bool value);
/*
 * The first page from `page` on, and before `end`, that is free or, without `free`, is not;
 * otherwise `end`. With `supplied_only`, a page counts as free only if the system has supplied it.
 */
extern size_t page_map_next(const PageMap *map, size_t page, size_t end, bool free,
							bool supplied_only);

static inline size_t
page_map_chunk_pages(void)
{
	return CHUNK_BYTES / segment_page_bytes();
}

/* Of all segments: what is free, but not yet given back. */
static inline uint64
page_map_spare_bytes(void)
{
	return *(volatile uint64 *) &shared->spare_pages * segment_page_bytes();
}

#endif
