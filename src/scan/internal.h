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

/* order.c */

/* The columns that can need sorting under the scan's keys, a bit each. */
extern uint32 order_columns(const IndexReader *reader);

/* Ends the batch before its first group. A group at its very front becomes the reader's. */
extern void order_cut_batch(IndexReader *reader);

/* If the entry lies in a group, has the scan go on with what follows it there. */
extern void order_resume_after(IndexReader *reader, const uint64_t *entry);

/* Fills the batch from the reader's group, which it first sorts, and drops at its end. */
extern void order_read_group(IndexReader *reader);
extern void order_drop_group(IndexReader *reader);

static inline void
batch_read_in_order(IndexReader *reader)
{
	batch_read(reader);
	if (unlikely(reader->sorted_columns != 0) && !reader->to_bitmap)
		order_cut_batch(reader);
}

/* shared_cursor.c. Like batch_read_in_order(), from the cursor that parallel workers share. */
extern void batch_read_shared(IndexReader *reader);

/* reader.c: what comes before and after the reading of each batch. */
extern void reader_before_batch(IndexReader *reader);
extern void reader_after_batch(IndexReader *reader);

static inline void
reader_count_lookups(IndexReader *reader)
{
	cache_count_lookups(&reader->index->cache, &reader->batch.view, reader->uncounted_lookups);
	reader->uncounted_lookups = 0;
}

/* Kills the pruned ones among some entries of the batch, and returns how many are left. */
extern size_t reader_kill_pruned(IndexReader *reader, uint64_t *entries, size_t count);

/* visibility.c. Sets the batch's `all_visible`. Leaves pages of the map pinned in the reader. */
extern void visibility_check_batch(IndexReader *reader);

/* After reader_check_row(): the row's real key, which lasts until the next. */
extern HeapKey *visibility_key_of_row(IndexReader *reader);

#endif
