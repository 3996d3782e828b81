/* SERIALIZABLE: what a scan locks, and which readers an insert conflicts with. */
#ifndef LIPP_SCAN_PREDICATE_H
#define LIPP_SCAN_PREDICATE_H

#include "cache/lipp_index.h"
#include "key/selection.h"
#include "utils/snapshot.h"

/* Before the scan reads anything. */
extern void predicate_lock_selection(const LippIndex *index, Selection *selection,
									 Snapshot snapshot);
/* After scans can find the entry: then either it meets a reader's lock, or the reader meets it. */
extern void predicate_check_insert(const LippIndex *index, const uint64_t *entry);

#endif
