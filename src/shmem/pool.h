/*
 * Runs of pages from the segments. DSA would not serve: it throws when /dev/shm is full, cannot say
 * which tree holds what, and frees segments that idle backends keep alive.
 */
#ifndef LIPP_SHMEM_POOL_H
#define LIPP_SHMEM_POOL_H

#include "shmem/segment.h"

typedef enum Shortage
{
	SHORT_OF_SEGMENTS, /* pool_grow() may help */
	SHORT_OF_SYSTEM,
	SHORT_OF_LIMIT,
	SHORT_OF_PRIVATE_MEMORY
} Shortage;

/*
 * `bytes` is a whole number of pages, and `segments` comes from segment_map_all(). Sets `shortage`
 * if it returns TREE_NO_REF. Neither this nor pool_release() throws.
 */
extern TreeRef pool_allocate(size_t bytes, uint32 segments, Shortage *shortage);
extern void pool_release(TreeRef block, size_t bytes);
/*
 * Adds a segment with room for `bytes`, unless one was added since this process fell short. Returns
 * false if the system refuses. Call it outside the gate.
 */
extern bool pool_grow(size_t bytes);
/* Gives back the free pages of mapped segments, except those in huge pages that are well used. */
extern void pool_trim(void);
/* What trees could still take, within the limit and what the system has. */
extern uint64 pool_free_bytes(void);

#endif
