/*
 * Killing entries whose rows have been pruned away. The executor reports dead rows only to a plain
 * scan on a primary. Other scans would pass over a hot row's old versions again and again.
 *
 * A pruned row is invisible to every snapshot, on standbys too, so its entry may leave anywhere.
 * Both functions read heap pages and may write WAL, so no LWLock may be held. The caller's lock on
 * the table is enough.
 */
#ifndef LIPP_SCAN_PRUNED_H
#define LIPP_SCAN_PRUNED_H

#include "cache/lipp_index.h"

/* Fewer entries than this are not worth a look at the table. */
#define PRUNED_MIN_ENTRIES 4

/* Carries what a scan has learned from one batch to the next. Start from zeroes. */
typedef struct PrunedSearch
{
	uint32 misses;
	uint32 batches_to_skip;
} PrunedSearch;

/* Takes pruned rows' entries out of the array and out of the index. Returns how many are left. */
extern size_t pruned_kill(PrunedSearch *search, LippIndex *index, ReadView *view, uint64_t *entries,
						  size_t count);

/* After an update that left the key as it was: now and then, looks at the key's older entries. */
extern void pruned_kill_old_versions(LippIndex *index, const uint64_t *entry);

#endif
