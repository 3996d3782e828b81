/*
 * Shared by the files of the store. Buffers are locked in the order metapage, then a run's leaf or
 * the log's last page, then a new page. Readers hold one at a time. All of these can throw.
 */
#ifndef LIPP_STORE_INTERNAL_H
#define LIPP_STORE_INTERNAL_H

#include "store/leaf.h"
#include "store/store.h"

#include "storage/buf_internals.h"
#include "storage/bufmgr.h"

#define AssertBufferIsWritable(buffer)                                                             \
	Assert(BufferIsLocal(buffer) ||                                                                \
		   LWLockHeldByMeInMode(BufferDescriptorGetContentLock(GetBufferDescriptor((buffer) -1)),  \
								LW_EXCLUSIVE))

/* state.c. The caller releases the buffers that these return. */

extern bool store_has_block(const Store *store, BlockNumber block);
extern Buffer store_pin_page(Store *store, BlockNumber block, BufferAccessStrategy strategy);
extern Buffer store_lock_page(Store *store, BlockNumber block, int mode,
							  BufferAccessStrategy strategy);
/* Also checks the metapage, and copies it to `meta`. */
extern Buffer store_lock_meta(Store *store, int mode, StoreMeta *meta);
/* Writes the metapage, which is locked exclusively, with WAL, and releases it. */
extern void store_commit_meta(Store *store, Buffer buffer, const StoreMeta *meta);

/* room.c */

/* What the disks have left, in pages. */
typedef struct Room
{
	uint64 pages; /* on the index's volume */
	uint64 spare; /* those of them that optional work may take */
	bool is_short;
	uint64 wal_pages; /* at least this much WAL can be written */
	bool wal_is_short;
} Room;

/* Only on a primary. */
extern Room room_measure(const Store *store);
/* Whether a merge that has so many pages left to write may take its next step. */
extern bool room_has_wal_for_merge(Room room, uint64 pages);

/* space.c */

extern void space_list_add(BlockList *list, BlockNumber block);
/* Returns a new page at the end of the file, locked exclusively. */
extern Buffer space_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy);
/*
 * Sets `count` pages aside, so that writing them cannot fail for lack of room. The file grows by at
 * most `may_add`. Returns false, with an empty list, if that is too few. Needs the maintenance
 * lock.
 */
extern bool space_reserve(Store *store, const StoreMeta *meta, uint64 count, uint64 may_add,
						  BlockList *reserved, BufferAccessStrategy strategy);
/*
 * Returns a free page, locked exclusively, which the caller must fill before it unlocks it. It
 * comes from `reserved` if that is given. For `meta` to stay true, the caller holds the metapage's
 * lock or the maintenance lock, or is building the index.
 */
extern Buffer space_take_page(Store *store, const StoreMeta *meta, BlockList *reserved,
							  BufferAccessStrategy strategy);
/* Offers pages for reuse, and empties and frees the list. */
extern void space_release(Store *store, BlockList *list);
/* Takes back the offer of a page that has been filled without asking the map. */
extern void space_withdraw(Store *store, BlockNumber block);
/* The unused pages, or 0 if the free space map has lost them. */
extern uint64 space_reusable_pages(Store *store, const StoreMeta *meta);
/* Whether the map has lost enough pages to be worth a rebuild. Fewer will do if it is `urgent`. */
extern bool space_has_lost_pages(Store *store, const StoreMeta *meta, bool urgent);
/* Searches more of the file for free pages, or begins to. Needs the maintenance lock. */
extern void space_rebuild_map_step(Store *store, const StoreMeta *meta,
								   BufferAccessStrategy strategy);

/* wal.c. The buffers are locked exclusively, and stay so. Neither function throws. */

typedef struct PageEdit
{
	Buffer buffer;
	OffsetNumber place[2]; /* offset and length, as generic redo reads them */
	const void *bytes;
} PageEdit;

/* Applies the edits as one atomic change. Edits of the same buffer must be adjacent. */
extern void wal_edit_pages(Relation index, PageEdit *edits, int count);
/* Overwrites a whole page. */
extern void wal_replace_page(Buffer buffer, const char *image, bool logged);

/*
 * run.c. Each of the first three returns a page with a shared lock, or InvalidBuffer if the run has
 * been merged away and the page reused, or if the page has moved. That cannot happen under the
 * maintenance lock.
 */

extern Buffer run_lock_page(Store *store, const Run *run, uint32 level, uint64 sequence,
							BufferAccessStrategy strategy);
/* That leaf, or the nearest beyond it that is not known to be all removed, or else the last. */
extern Buffer run_lock_next_leaf(Store *store, const Run *run, uint64 sequence, bool backward,
								 BufferAccessStrategy strategy);
/* The leaf where the entry is or would be. */
extern Buffer run_lock_leaf_of(Store *store, const Run *run, const uint64_t *entry,
							   BufferAccessStrategy strategy);
/* Adds all of the run's blocks to the list. Needs the maintenance lock. */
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

/* run_write.c. Only a build, or the holder of the maintenance lock, changes runs. */

/* For a build, which sets no pages aside, and fails if there is no room. */
#define RESERVE_NOTHING PG_UINT64_MAX

/*
 * Appends sorted entries that follow the run's own. The caller then puts `run` in the metapage.
 * Returns false, and changes nothing, unless the free pages and `may_add` new ones are enough.
 */
extern bool run_append(Store *store, const StoreMeta *meta, Run *run, const uint64_t *entries,
					   size_t count, uint64 may_add, BufferAccessStrategy strategy);
/* Marks those of the sorted entries that the run has, and counts them in the metapage. */
extern void run_remove(Store *store, const Run *run, const uint64_t *entries, size_t count,
					   BufferAccessStrategy strategy);

/* log.c */

/* A page's place in the log's chain. */
typedef struct LogLink
{
	uint64 start;
	BlockNumber next;
} LogLink;

/* Returns false if the file has no page of the log at this block. */
extern bool log_read_link(Store *store, BlockNumber block, LogLink *link,
						  BufferAccessStrategy strategy);

/* move.c. Both functions need the maintenance lock. */

typedef enum PageUse
{
	PAGE_IS_UNUSED, /* free, or written by a step that was cut short */
	PAGE_IS_LINKED, /* part of a run, or of a merge's output */
	PAGE_HAS_OTHER_USE
} PageUse;

/* For a linked page it also sets `parent`, which is InvalidBlockNumber for a root. */
extern PageUse move_find_use(Store *store, const StoreMeta *meta, BlockNumber block,
							 BlockNumber *parent, BufferAccessStrategy strategy);
/*
 * Moves a page of a run or of the log to a block that has been found unused, and updates `meta`.
 * `referrer` is the page's parent or the log's previous page, or InvalidBlockNumber if only the
 * metapage leads to it. Returns false if the log has taken that block meanwhile.
 */
extern bool move_page(Store *store, BlockNumber from, BlockNumber to, BlockNumber referrer,
					  StoreMeta *meta, BufferAccessStrategy strategy);

/* sorted_log.c */

/* In an item's spare bits, beside ENTRY_IS_REMOVED. */
#define ENTRY_IS_LOGGED 2
#define ENTRY_WAS_REMOVED 4 /* by this record or an earlier one */

/* The last record of each entry, in the entries' order. */
typedef struct SortedLog
{
	uint64_t *items;
	size_t count;
	uint64 removals; /* among all records that were read */
} SortedLog;

/*
 * Reads the range's records from `point` to `end` into the current memory context, and moves the
 * point. With more than `limit` entries, the range is cut short on the side where the scan ends.
 * Returns false, with nothing to free, if that part of the log has been reused.
 */
extern bool sorted_log_read(Store *store, LogPoint *point, uint64 end, EntryRange *range,
							bool backward, size_t limit, SortedLog *log,
							BufferAccessStrategy strategy);
extern void sorted_log_free(SortedLog *log);

/* log_copy.c */

/*
 * All of the state's unflushed log, valid until the next call; or NULL if no copy is worth keeping.
 */
extern const SortedLog *log_copy_of(Store *store, const StoreState *state);

/* union.c: some runs and a sorted log, read as one. */
typedef struct UnionSource
{
	const Run *run; /* NULL for the log, or once no other leaf of the run is in the range */
	uint64 next_leaf;
	Page page; /* a copy of the current leaf, if one piece could not hold its part of the range */
	Leaf leaf;
	size_t from; /* the entries of that leaf that are still to be unpacked */
	size_t to;
	uint64_t *piece;
	const uint64_t *next;
	size_t left;
} UnionSource;

typedef struct Union
{
	/* The caller's to set. Pass the range through union_widen_range() first. */
	Store *store;
	BufferAccessStrategy strategy;
	const EntryRange *range;
	bool backward;
	size_t first_piece; /* so many entries of a run will probably be enough */

	bool stale;                     /* a run's page has been reused, or has moved */
	uint64 passed;                  /* entries, the removed ones too */
	uint64_t last[ENTRY_MAX_WORDS]; /* the latest of them */
	int source_count;
	int live_count;
	UnionSource *live[MAX_RUNS + 1]; /* by their next entries */
	UnionSource sources[MAX_RUNS + 1];
} Union;

/* Widens the range, so that spare bits cannot move an item out of it. False if it is empty. */
extern bool union_widen_range(EntryRange *range, size_t words);
/* The runs and the log must last until union_close(). `log` may be NULL. */
extern void union_open(Union *all, const Run *runs, uint32 run_count, const SortedLog *log);
/* Copies `limit` entries, or fewer at the end, when stale, or when `passed` reaches `budget`. */
extern size_t union_read(Union *all, uint64_t *out, size_t limit, uint64 budget);
extern void union_close(Union *all);

/* flush.c, merge.c. The steps need the maintenance lock, and return whether they did anything. */

extern bool flush_step(Store *store, const StoreState *state, Room room, Maintenance *maintenance);
/* Frees old pages of the log. Where there is room, it keeps `least` flushed records or more. */
extern bool flush_release_log(Store *store, const StoreState *state, uint64 least, Room room,
							  Maintenance *maintenance);
/* The largest run, from `first` on, that is due to be merged with all smaller ones; or -1. */
extern int merge_due(const StoreMeta *meta, MergePolicy policy, int first);
extern bool merge_step(Store *store, const StoreMeta *meta, Room room, Maintenance *maintenance);

#endif
