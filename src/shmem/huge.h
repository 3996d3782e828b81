/*
 * Huge pages, without which nearly every lookup in a large tree misses the TLB. Linux makes one
 * from a chunk of small pages on request. That copies the chunk and may compact memory first, so it
 * is left to the background.
 */
#ifndef LIPP_SHMEM_HUGE_H
#define LIPP_SHMEM_HUGE_H

#include "shmem/page_map.h"

typedef struct HugeTotals
{
	uint64 bytes;
	uint64 unused_bytes; /* of those */
} HugeTotals;

/* Puts chunks that are mostly in use on huge pages, for up to about half a second. */
extern void huge_collapse_some(void);
/* Whether a chunk's free pages are worth keeping for its huge page. Under the pool's lock. */
extern bool huge_is_worth_keeping(const PageMap *map, size_t chunk);
extern HugeTotals huge_totals(void);

#endif
