/*
 * Shared by the files of the store. Buffers are locked in the order metapage, then a run's leaf
 * or the last log page, then a new page. Readers hold one at a time.
 */
#ifndef LIPP_STORE_INTERNAL_H
#define LIPP_STORE_INTERNAL_H

#include "store/store.h"

#include "storage/bufmgr.h"

/* state.c */
extern Buffer store_pin_page(Store *store, BlockNumber block, BufferAccessStrategy strategy);
extern Buffer store_lock_page(Store *store, BlockNumber block, int mode,
							  BufferAccessStrategy strategy);
extern Buffer store_lock_meta(Store *store, int mode, StoreMeta *meta);
/* Writes the metapage, which is locked exclusively, and releases it. */
extern void store_commit_meta(Store *store, Buffer buffer, const StoreMeta *meta);

/* space.c */
typedef struct BlockList
{
	BlockNumber *blocks;
	size_t count;
	size_t capacity;
} BlockList;

typedef struct Room
{
	uint64 pages; /* that the volume has left, less a few that nothing optional touches */
	uint64 spare; /* those of them that optional work may take */
	bool is_short;
} Room;

extern void space_list_add(BlockList *list, BlockNumber block);
extern Room space_room(const Store *store);
extern Buffer space_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy);
/* Sets pages aside, so that writing them cannot fail for lack of room. False if there is none. */
extern bool space_reserve(Store *store, uint64 count, uint64 may_add, BlockList *reserved);
extern Buffer space_take_page(Store *store, const StoreMeta *meta, BlockList *reserved,
							  BufferAccessStrategy strategy);
/* Offers pages for reuse, and empties the list. */
extern void space_release(Store *store, BlockList *list);
/* The unused pages, unless the free space map shows that they are lost. */
extern uint64 space_reusable_pages(Store *store, const StoreMeta *meta);
extern bool space_has_lost_pages(Store *store, const StoreMeta *meta, bool urgent);
extern void space_rebuild_map_step(Store *store, const StoreMeta *meta,
								   BufferAccessStrategy strategy);

/* wal.c */
typedef struct PageEdit
{
	Buffer buffer;
	OffsetNumber place[2]; /* offset and length, as generic redo reads them */
	const void *bytes;
} PageEdit;

extern void wal_edit_pages(Relation index, PageEdit *edits, int count);
extern void wal_replace_page(Buffer buffer, const char *image, bool logged);

/* run.c. A page comes back with a shared lock, or as InvalidBuffer if overtaken. */
extern Buffer run_lock_page(Store *store, const Run *run, uint32 level, uint64 sequence,
							BufferAccessStrategy strategy);
/* That leaf, or the nearest beyond it that is not known to be all removed, or else the last. */
extern Buffer run_lock_next_leaf(Store *store, const Run *run, uint64 sequence, bool backward,
								 BufferAccessStrategy strategy);
/* The leaf where the entry is or would be. */
extern Buffer run_lock_leaf_of(Store *store, const Run *run, const uint64_t *entry,
							   BufferAccessStrategy strategy);
extern void run_list_pages(Store *store, const Run *run, BlockList *list,
						   BufferAccessStrategy strategy);

/* The word of an inner page's item that has the child's block. */
static inline uint64_t *
run_link(Page page, size_t place, size_t words)
{
	return &page_body(page)->items[place * (words + 1) + words];
}

/* Whether the parent of this leaf says that all its entries are removed. */
static inline bool
run_link_is_removed(Buffer parent, uint64 sequence, size_t words)
{
	return (*run_link(BufferGetPage(parent), sequence % page_capacity(words, 1), words) &
			LINK_IS_REMOVED) != 0;
}

static inline bool
run_may_hold(const Run *run, const uint64_t *low, const uint64_t *high)
{
	return run->removed < run->entries && low[0] <= run->highest && high[0] >= run->lowest;
}

/* Whether two items are one entry, whatever their spare bits say. */
ALWAYS_INLINE bool
items_match(const uint64_t *a, const uint64_t *b, size_t words)
{
	return entry_equal(a, b, words - 1) && (a[words - 1] ^ b[words - 1]) <= ENTRY_SPARE_MASK;
}

/* run_write.c. Only the one who builds or tends the store changes runs. */
extern uint64 run_pages_to_append(const Run *run, size_t count, size_t words);
/* The entries follow the run's own. It is the caller's to put the run in the metapage. */
extern void run_append(Store *store, const StoreMeta *meta, Run *run, const uint64_t *entries,
					   size_t count, BlockList *reserved, BufferAccessStrategy strategy);
/* Marks those of the sorted entries that it has, and counts them in the metapage. */
extern void run_remove(Store *store, const Run *run, const uint64_t *entries, size_t count,
					   BufferAccessStrategy strategy);

/* sorted_log.c: the last record of each entry, in order. Its spare bits hold these, too. */
#define ENTRY_IS_LOGGED 2
#define ENTRY_WAS_REMOVED 4 /* by this record or an earlier one */

typedef struct SortedLog
{
	uint64_t *items;
	size_t count;
	uint64 removals; /* among all records that were read */
} SortedLog;

/*
 * Reads the range's records from `point` to `end`, and moves the point. With more than `limit`
 * entries, the range is cut short on the side where the scan ends. False if overtaken.
 */
extern bool sorted_log_read(Store *store, LogPoint *point, uint64 end, EntryRange *range,
							bool backward, size_t limit, SortedLog *log,
							BufferAccessStrategy strategy);
extern void sorted_log_free(SortedLog *log);

/* log_copy.c. The state's whole log, until the next call; or NULL if no copy is worth keeping. */
extern const SortedLog *log_copy_of(Store *store, const StoreState *state);

/* union.c: some runs and a sorted log, read as one. */
typedef struct UnionSource
{
	const Run *run; /* NULL for the log, or once the run has no more */
	uint64 rank;    /* where the next piece of the run begins, or ends if backward */
	uint64_t *piece;
	const uint64_t *next;
	size_t left;
} UnionSource;

typedef struct Union
{
	/* The caller's to set. The range must be whole: see union_widen_range(). */
	Store *store;
	BufferAccessStrategy strategy;
	const EntryRange *range;
	bool backward;
	size_t first_piece; /* entries to copy of a run at first; later pieces are whole leaves */

	bool stale;
	uint64 passed;                  /* entries, the removed ones too */
	uint64_t last[ENTRY_MAX_WORDS]; /* the latest of them */
	int source_count;
	int live_count;
	UnionSource *live[MAX_RUNS + 1]; /* by their next entries */
	UnionSource sources[MAX_RUNS + 1];
} Union;

/* Makes the range hold an entry with any spare bits, or with none. False if it is empty. */
extern bool union_widen_range(EntryRange *range, size_t words);
extern void union_open(Union *all, const Run *runs, uint32 run_count, const SortedLog *log);
/* Stops short at the end, when overtaken, or when `passed` reaches `budget`. */
extern size_t union_read(Union *all, uint64_t *out, size_t limit, uint64 budget);
extern void union_close(Union *all);

/* fold.c, merge.c. Each needs the tender's lock, and returns whether it changed anything. */
extern bool flush_step(Store *store, const StoreState *state, Room room, Maintenance *maintenance);
/* Where there is room, it keeps at least `least` of the folded records. */
extern bool flush_release_log(Store *store, const StoreState *state, uint64 least, Room room,
							  Maintenance *maintenance);
/* The largest run that is due to be merged with all smaller ones, from `first` on; or -1. */
extern int merge_due(const StoreMeta *meta, MergePolicy policy, int first);
extern bool merge_step(Store *store, const StoreMeta *meta, Room room, Maintenance *maintenance);

#endif
