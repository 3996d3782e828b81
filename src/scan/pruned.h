/*
 * Entries whose rows have been pruned away. The executor reports dead rows only to a plain scan
 * on a primary, so elsewhere a hot row's old versions would be passed over again and again.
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

/* Takes them out of the entries, and out of the index. Returns how many entries are left. */
extern size_t pruned_kill(PrunedSearch *search, LippIndex *index, ReadView *view, uint64_t *entries,
						  size_t count);
/* After an update that left the key as it was: now and then, look at the key's older entries. */
extern void pruned_kill_old_versions(LippIndex *index, const uint64_t *entry);

#endif
