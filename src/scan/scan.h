/*
 * A scan copies a batch of entries, and resumes by value after the last one that it read.
 * It holds no lock or pointer into the tree between calls.
 */
#ifndef LIPP_SCAN_SCAN_H
#define LIPP_SCAN_SCAN_H

#include "postgres.h"

#include "access/genam.h"
#include "cache/lipp_index.h"
#include "compat.h"

#include "access/relscan.h"
#include "scan/pruned.h"
#include "scan/heap_key.h"
#include "scan/row_prefetch.h"
#include "executor/tuptable.h"
#include "key/selection.h"

#define FIRST_BATCH_ENTRIES 16
#define VISIBILITY_PAGES 8

/* Where the next batch begins. */
typedef struct Cursor
{
	bool started; /* otherwise at one end of the index */
	bool finished;
	uint64_t from[ENTRY_MAX_WORDS];
} Cursor;

typedef struct Batch
{
	uint64_t *entries; /* in scan order */
	bool *all_visible; /* for index-only scans: the entry's row is known to be live */
	size_t count;
	size_t plain;      /* so many at the front need no check, and differ at most in one integer */
	size_t prefetched; /* the rows of so many have been asked for */
	size_t capacity;
	size_t next_limit;
	ReadView view;
} Batch;

/* The entry that was returned last, or an end of the scan if there is none. */
typedef struct Mark
{
	bool backward;
	bool on_entry;
	bool finished;
	uint64 batch_number;
	size_t returned;
	uint64_t entry[ENTRY_MAX_WORDS];
} Mark;

/* A pinned page of the visibility map. */
typedef struct MapPage
{
	Buffer buffer;
	BlockNumber number;
	const uint8 *bits; /* NULL if there is no page */
} MapPage;

typedef struct LippScan
{
	LippIndex *index;
	size_t words;
	bool mvcc;
	bool to_bitmap;
	bool estimating; /* for the planner, which loads no tree and gives up on dead rows itself */
	bool followed;   /* the cache has caught up with the scan's snapshot */
	bool backward;
	bool on_entry;
	size_t returned;        /* entries of the batch, the last of which is the current one */
	size_t returned_before; /* from earlier batches */
	uint64 batch_number;
	Batch batch;
	Cursor cursor;
	PrunedSearch pruned;
	RowPrefetch prefetch;
	MemoryContext memory;
	TupleTableSlot *row; /* made when first needed, like the next */
	HeapKey *heap_key;
	MapPage visibility_map[VISIBILITY_PAGES];
	Selection selection;
	Mark mark;
	KeyTuple tuple;
} LippScan;

/* batch.c. Read from the cursor on, and move it. The batch may come back empty. */
extern void batch_read(LippScan *state);

/* parallel.c. The same, from the cursor that the workers share. */
extern void batch_read_shared(IndexScanDesc scan, LippScan *state);

/* visibility.c */
extern void visibility_check_batch(IndexScanDesc scan, LippScan *state);
/* Whether the entry at xs_heaptid leads to a row that the scan sees and that has its key. */
extern bool visibility_check_row(IndexScanDesc scan, LippScan *state, const uint64_t *entry);
/* After that check: the index tuple, from the row itself. */
extern void visibility_tuple_from_row(IndexScanDesc scan, LippScan *state);
extern void visibility_release(LippScan *state);

#endif
