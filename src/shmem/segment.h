/*
 * Pinned segments of dynamic shared memory. An idle backend may map one for ever, so none is
 * destroyed: pages are taken from the system and given back one by one instead.
 */
#ifndef LIPP_SHMEM_SEGMENT_H
#define LIPP_SHMEM_SEGMENT_H

#include "shmem/shared.h"
#include "tree/address.h"

/* The size of a huge page. Segments are mapped at a multiple of it, and divided into chunks. */
#define CHUNK_BYTES ((size_t) 2 << 20)

typedef enum Collapse
{
	COLLAPSE_DONE,
	COLLAPSE_BUSY,   /* another try may succeed */
	COLLAPSE_REFUSED /* the system has no huge page to give */
} Collapse;

/* Where this process has mapped each segment, or 0. */
extern uintptr_t segment_addresses[MAX_SEGMENTS];

/* Returns the segment's address, and maps it for good if need be. Throws if it cannot. */
extern uintptr_t segment_map(size_t number);
/* Maps all segments, and returns their count. Call it before work that must not throw half way. */
extern uint32 segment_map_all(void);
extern size_t segment_page_bytes(void);
/* Fills in the next of shared->segments, under the growth lock. False if the system refuses. */
extern bool segment_create(size_t bytes);
/* Has the system supply pages, or returns false. Touching one that it cannot supply would crash. */
extern bool segment_claim(void *start, size_t bytes);
/* Returns the pages to the system, in all processes at once. False if it cannot take them. */
extern bool segment_give_back(void *start, size_t bytes);
/* Whether it is worth asking for huge pages at all. */
extern bool segment_can_collapse(void);
/* Moves a chunk to a huge page, which supplies its missing pages. */
extern Collapse segment_collapse(void *chunk);
/* What the system has left for us. */
extern uint64 segment_system_room(void);

static inline void *
segment_address(TreeRef ref)
{
	return (char *) segment_map(ref_segment(ref)) + ref_offset(ref);
}

#endif
