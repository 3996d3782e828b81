/*
 * Reading an index for a query. Every kind of scan goes through this interface, which keeps the
 * rules that a reader must keep. In the order in which they apply:
 *
 *	reader_set_keys()	Checks that stored hashes still hold, turns values into ranges, and takes
 *						predicate locks before anything is read.
 *	reader_next_batch()	Follows recovery, adds this backend's buffered inserts, and copies the
 *						entries of many ranges under one gate. Kills the entries of pruned rows.
 *						For an index-only scan, reads the visibility map and then the latest
 *						removal. Sorts the entries whose codes cannot tell their order.
 *						Counts for the statistics views.
 *	reader_read_probe()	The same for many keys at once: see "Probes" below.
 *	reader_prefetch_rows()	Overlaps the cache misses of fetching the batch's rows.
 *	reader_check_row()	Asks the heap about an entry that the map or the snapshot cannot vouch
 *						for, and rechecks lossy keys where the executor cannot be left to.
 *	reader_kill_dead()	Takes out an entry whose row is dead to everyone.
 *
 * A batch is a copy, and the next one resumes by value after its last entry. So between calls a
 * reader holds no lock and no pointer into the tree, only pins on pages of the visibility map. The
 * tree may be adjusted or evicted meanwhile: the order of the entries is the same everywhere.
 *
 * All functions can throw, and must be called with no LWLock held.
 */
#ifndef LIPP_SCAN_READER_H
#define LIPP_SCAN_READER_H

#include "postgres.h"

#include "access/genam.h"
#include "access/relscan.h"
#include "cache/lipp_index.h"
#include "key/selection.h"
#include "scan/heap_key.h"
#include "scan/pruned.h"
#include "scan/row_prefetch.h"

#define FIRST_BATCH_ENTRIES 16
#define PINNED_MAP_PAGES 8
/* A reader's users prefetch rows this many at a time, and at least this many ahead. */
#define ROWS_PER_PREFETCH 8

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
	bool *all_visible; /* for index-only scans: the entry's row is known to be visible */
	size_t count;
	size_t prefetched; /* the rows of so many entries have been prefetched, or need not be */
	size_t capacity;
	ReadView view;
} Batch;

/*
 * Probes. A join has many sets of keys, each of which selects one range. It adds them all, and then
 * reads them in order. One batch holds the entries of as many as fit, and their cache misses
 * overlap.
 */
typedef struct Probe
{
	uint32 first; /* its entries in the batch, once it has been read */
	uint32 end;
	bool has_more; /* the batch had no room for the rest */
	bool recheck;  /* the range may hold rows that fail the keys */
} Probe;

typedef struct Probes
{
	Probe *list;
	uint64_t *bounds; /* for each: the lowest and the highest entry, and the last that was read */
	uint32 count;
	uint32 capacity;
	uint32 unread; /* the first that the batch does not cover */
	uint32 share;  /* the most entries that one takes of a batch */
} Probes;

/* Entries whose codes cannot tell their order, and which are sorted by their rows. See order.c. */
typedef struct SortedGroup SortedGroup;

/* A pinned page of the visibility map. */
typedef struct MapPage
{
	Buffer buffer;
	BlockNumber number;
	const uint8 *bits; /* NULL if there is no page */
} MapPage;

typedef struct IndexReader
{
	IndexScanDesc scan; /* has the relations, the snapshot and the keys */
	LippIndex *index;
	size_t words;
	bool mvcc;
	bool to_bitmap;           /* for a bitmap scan; set it before reading */
	uint32 uncounted_lookups; /* begun; their first read decides how they are counted */
	bool estimating; /* for the planner, which loads no tree and gives up on dead rows itself */
	bool followed;   /* the cache has caught up with the scan's snapshot */
	bool backward;
	uint32 sorted_columns; /* a bit for each column whose codes may leave entries out of order */
	SortedGroup *group;    /* NULL unless the next entries come from one */
	size_t batch_limit;    /* the most entries that the next batch takes */
	uint64 hidden_fetches; /* heap fetches that the executor has not counted */
	Batch batch;
	Cursor cursor;
	Probes probes;
	PrunedSearch pruned;
	RowPrefetch prefetch;
	MemoryContext memory;
	TupleTableSlot *row; /* this and `heap_key` are made when first needed */
	HeapKey *heap_key;
	MapPage visibility_map[PINNED_MAP_PAGES];
	Selection selection;
} IndexReader;

/* The opaque state of a scan of a lipp index begins with its reader. */
static inline IndexReader *
reader_of(IndexScanDesc scan)
{
	return scan->opaque;
}

static inline const uint64_t *
reader_entry(const IndexReader *reader, size_t number)
{
	Assert(number < reader->batch.count);
	return reader->batch.entries + number * reader->words;
}

/* Whether the batch is the last. */
static inline bool
reader_is_finished(const IndexReader *reader)
{
	return reader->cursor.finished && reader->group == NULL;
}

/* reader.c. A reader allocates in the memory context that is current when it begins. */
extern void reader_begin(IndexReader *reader, IndexScanDesc scan);
extern void reader_end(IndexReader *reader);

/* Takes up the conditions in scan->keyData, which must stay there. Call reader_seek() next. */
extern void reader_set_keys(IndexReader *reader);

/*
 * Drops the batch. With an entry, the batch is then that entry alone, and the scan goes on after
 * it. Without one, the scan starts from its end of the index.
 */
extern void reader_seek(IndexReader *reader, bool backward, const uint64_t *entry);

/* Replaces the batch with the next entries that the keys select. False at the end of the scan. */
extern bool reader_next_batch(IndexReader *reader);

/* Prefetches the rows of the batch's entries before number `end`. It never throws. */
extern void reader_prefetch_rows(IndexReader *reader, size_t end);

/* probe.c. The snapshot must be MVCC. */

/* Drops all probes. With `first_only`, most will need just one entry, so few are read at first. */
extern void reader_reset_probes(IndexReader *reader, bool first_only);

/* Adds a probe for the conditions in scan->keyData. False if no row can pass them. */
extern bool reader_add_probe(IndexReader *reader);

/* Replaces the batch with one that begins with this probe: at its start, or else at its rest. */
extern void reader_read_probes(IndexReader *reader, uint32 number, bool rest);

/* A probe, with its first entries in the batch. Take them in order; any can be left out. */
static inline const Probe *
reader_read_probe(IndexReader *reader, uint32 number)
{
	Assert(number < reader->probes.count);
	if (number >= reader->probes.unread)
		reader_read_probes(reader, number, false);
	return &reader->probes.list[number];
}

/* visibility.c */

/* For an entry of the batch whose row is dead to everyone. */
extern void reader_kill_dead(IndexReader *reader, const uint64_t *entry);

/*
 * Whether an entry of the batch leads to a row that the snapshot sees and that has its key. That is
 * needed in an index-only scan unless the entry is `all_visible`, and under any snapshot but MVCC.
 * It leaves the row in `reader->row`, for the caller to clear.
 */
extern bool reader_check_row(IndexReader *reader, const uint64_t *entry);

/* After reader_check_row(): the index's columns, from the row. The tuple lasts until the next. */
extern HeapTuple reader_tuple_from_row(IndexReader *reader);

/* shared_cursor.c: the state of a parallel scan. No worker may be running when it is reset. */
extern size_t reader_shared_bytes(void);
extern void reader_shared_reset(void *shared_state);

#endif
