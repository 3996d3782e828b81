/* The steps of reading a batch, shared by the files of the reader. */
#ifndef LIPP_SCAN_INTERNAL_H
#define LIPP_SCAN_INTERNAL_H

#include "scan/reader.h"

/* The lookups of many ranges overlap their cache misses in groups of this size. */
#define RANGES_AT_ONCE 16

/* batch.c */

/* Makes room for so many entries. Those that the batch has are lost. */
extern void batch_reserve(IndexReader *reader, size_t entries);

/* Reads from the cursor on, and moves it. The batch may come back empty. */
extern void batch_read(IndexReader *reader);

/* shared_cursor.c. The same, from the cursor that parallel workers share. */
extern void batch_read_shared(IndexReader *reader);

/* reader.c: what comes before and after the reading of each batch. */
extern void reader_before_batch(IndexReader *reader);
extern void reader_after_batch(IndexReader *reader);

/* Kills the pruned ones among some entries of the batch, and returns how many are left. */
extern size_t reader_kill_pruned(IndexReader *reader, uint64_t *entries, size_t count);

/* visibility.c. Sets the batch's `all_visible`. Leaves pages of the map pinned in the reader. */
extern void visibility_check_batch(IndexReader *reader);

#endif
