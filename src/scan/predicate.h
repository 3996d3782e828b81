/*
 * SERIALIZABLE: what a scan locks, and which readers an insert conflicts with.
 *
 * A scan takes its locks before it reads, and an insert checks for them after its entry can be
 * found. So either the insert meets the reader's lock, or the reader meets the new row.
 * Under other isolation levels both functions return at once.
 */
#ifndef LIPP_SCAN_PREDICATE_H
#define LIPP_SCAN_PREDICATE_H

#include "cache/lipp_index.h"
#include "key/selection.h"
#include "utils/snapshot.h"

/* Call it before the scan reads anything, with no LWLock held. */
extern void predicate_lock_selection(const LippIndex *index, Selection *selection,
									 Snapshot snapshot);

/* Call it after scans can find the entry, with no LWLock held. Raises a serialization failure. */
extern void predicate_check_insert(const LippIndex *index, const uint64_t *entry);

#endif
