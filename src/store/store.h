/*
 * The index relation, which is an LSM tree: a few sorted runs, and a short log of the additions and
 * removals since. It is the truth that every tree in memory is loaded from.
 *
 * Maintenance and redo reuse pages without waiting for readers. A reader that meets a page that is
 * no longer the one it wanted has a stale view, and starts again from the metapage. Any other
 * surprise is reported as corruption.
 *
 * Unless a function says otherwise, its caller holds a lock on the index relation, but no buffer
 * lock, gate or other LWLock; it leaves no lock or pin; and it can throw, on damage, on an I/O
 * error or when cancelled. Arrays of entries belong to the caller.
 */
#ifndef LIPP_STORE_H
#define LIPP_STORE_H

#include "store/format.h"

#include "miscadmin.h"
#include "storage/buf.h"
#include "utils/relcache.h"

/* Each LWLock that is held, a buffer's or a gate's included, holds off interrupts. */
#define AssertNoLWLockHeld() Assert(InterruptHoldoffCount == 0)

/* One backend's handle. Fill in the first two fields and zero the rest. */
typedef struct Store
{
	Relation index;
	size_t words;
	uint64 identity;        /* from the metapage, when it was last read */
	uint32 key_format;      /* for a new store's metapage; it means nothing to the store */
	BlockNumber tail_hint;  /* the log's last page when last seen, or META_BLOCK */
	size_t tail_count_hint; /* the records that it had then */
	bool owes_maintenance;  /* this backend has filled a page of the log */
	bool is_maintaining;    /* for assertions: it has taken the maintenance lock */
	uint64 log_copy;        /* names this backend's sorted copy of the log, if that still exists */
	uint32 searches_without_copy;
	uint32 copies_made;
	uint32 run_pages_added; /* for whoever wants to count them */
} Store;

/* The metapage and the end of the log, as they were at one moment. */
typedef struct StoreState
{
	StoreMeta meta;
	uint64 end; /* the position after the last record */
} StoreState;

/* The records of the log that have not been flushed to a run. */
static inline uint64
store_tail_records(const StoreState *state)
{
	return state->end - state->meta.flushed.position;
}

/* Exact, unless the unflushed log adds or removes one entry twice. */
static inline uint64
store_entries(const StoreState *state)
{
	uint64 added = store_tail_records(state);

	for (uint32 i = 0; i < state->meta.run_count; i++)
		added += state->meta.runs[i].entries - state->meta.runs[i].removed;
	return added - Min(added, 2 * state->meta.removals);
}

/* state.c */

/* A handle for a caller that does not know the entry size. */
extern Store store_open(Relation index);
extern void store_read_meta(Store *store, StoreMeta *meta);
/* What the builder set in Store.key_format, or 0 for an index built in format 1 or 2. */
extern uint32 store_read_key_format(Relation index);
/* The state includes every record that was appended before the call. */
extern void store_read_state(Store *store, StoreState *state);
/* Throws. `fault` completes the sentence "In block N, ...". */
extern void store_corrupt(const Store *store, BlockNumber block, const char *fault)
	__attribute__((noreturn));

/* log.c */

/* Records that have just been written to one page of the log. */
typedef struct Appended
{
	uint64 position;
	BlockNumber block;
	const uint64_t *records;
	size_t count;
} Appended;

/* Runs while that page is still locked, so in log order. It must not throw or wait. */
typedef void (*AppendHook)(const Appended *appended, void *argument);

/*
 * Logs the addition of entries, in one WAL record for each page that they reach. If it throws, some
 * may have been logged. Sets owes_maintenance when it starts a new page.
 */
extern void store_add(Store *store, const uint64_t *entries, size_t count, AppendHook hook,
					  void *argument);
/*
 * The same for removals. If `removals_end` is given, it stops as soon as another process has logged
 * a removal beyond that position, and moves the position past each of its own.
 */
extern void store_remove(Store *store, const uint64_t *entries, size_t count, uint64 *removals_end,
						 AppendHook hook, void *argument);
/*
 * Copies at least one record and at most a page (PAGE_ITEM_WORDS), from `point` up to `end`, and
 * moves the point past them. Returns false if that part of the log has been reused.
 */
extern bool store_read_log(Store *store, LogPoint *point, uint64 end, uint64_t *records,
						   size_t *count, BufferAccessStrategy strategy);
/* Whether the log leads through this point, and can still be read from there. */
extern bool store_has_history(Store *store, const StoreState *state, LogPoint point);

/* stream.c */

/* Copies up to `limit` entries of the range in scan order, like tree_read(). Returns how many. */
extern size_t store_search(Store *store, const EntryRange *range, bool backward, uint64_t *out,
						   size_t limit);
/* The same, forward, from the runs alone: whoever loads them applies the log afterwards. */
extern size_t store_read_runs(Store *store, const EntryRange *range, uint64_t *out, size_t limit,
							  BufferAccessStrategy strategy);

/*
 * Reads the whole index in order. It returns every entry that is there from the stream's beginning
 * until the stream reaches it. It lives in the current memory context, and holds no pin.
 */
typedef struct StoreStream StoreStream;

extern StoreStream *store_stream_begin(Store *store, int memory_kb, BufferAccessStrategy strategy);
/* Valid until the next call; NULL at the end. */
extern const uint64_t *store_stream_next(StoreStream *stream);
extern void store_stream_end(StoreStream *stream);

/* rank.c */

/* About how many entries of these runs are less than this one. It descends each run once. */
extern double store_estimate_rank(Store *store, const StoreMeta *meta, const uint64_t *entry);

/* check.c */

/* Throws on damage that a stream would not notice: in inner pages, counts and unfinished merges. */
extern void store_check_runs(Store *store, BufferAccessStrategy strategy);

/* create.c */

/* Returns sorted entries, one a call, and then NULL. */
typedef const uint64_t *(*EntrySource)(void *argument);

/* These write an empty store into an empty fork. The caller sets store->identity and key_format
 * first. */
extern void store_create(Store *store);
extern void store_create_init_fork(Store *store);
/* Writes a new store's one run. Meanwhile, readers find more and more of its front. */
extern void store_fill(Store *store, EntrySource source, void *argument);

/* maintain.c: flushing the log to runs, merging runs, and finding lost pages. */

/* When to flush and when to merge. maintain.c has the numbers. */
typedef enum MergePolicy
{
	POLICY_LAZY,     /* for the least WAL, where a tree answers the searches */
	POLICY_IDLE,     /* the same, but with a short log, once the writers have stopped */
	POLICY_EAGER,    /* for the quickest searches */
	POLICY_REMOVALS, /* while VACUUM removes entries, so that it needs only a few pages of log */
	POLICY_FULL      /* at VACUUM's end, which also wins back the room of removed entries */
} MergePolicy;

/* A series of steps. */
typedef struct Maintenance
{
	MergePolicy policy;
	BufferAccessStrategy strategy;
	uint64 log_needed; /* a tree has yet to apply this many of the latest records */

	/* Start from zeroes. They keep the series from trying the same thing for ever. */
	bool lacks_room; /* a merge was given up, so no other is begun */
	bool has_rebuilt_map;
	bool put_off; /* a merge was due, but it or its WAL would not fit */
	uint64 pages_freed;
} Maintenance;

/* What one step may take on, in entries of the narrowest kind. */
#define MAINTENANCE_STEP_ENTRIES 65536

/*
 * The maintenance lock lets one process at a time change runs or free pages. Appends and searches
 * never take it. It is a heavyweight lock, so an abort releases it, and the members of a parallel
 * group do not keep each other out: only one of them may use it. Returns whether it was taken.
 */
extern bool store_lock_for_maintenance(Store *store, bool wait);
extern void store_unlock_maintenance(Store *store);
/*
 * Takes one step of a few milliseconds, under that lock. Returns false if nothing is due, or there
 * is no room for it. A step that throws has changed nothing that a reader would notice.
 */
extern bool store_maintain(Store *store, Maintenance *maintenance);
extern bool store_needs_maintenance(const StoreState *state, MergePolicy policy);
/* Whether writers must wait for a flush before they log more. */
extern bool store_log_is_too_long(const StoreState *state, MergePolicy policy);

/* room.c */

/* Whether the volumes of the index and of WAL have room for work that could be left undone. */
extern bool store_has_spare_room(const Store *store);

/* space.c */

/* Start from zeroes. It grows in the current memory context. */
typedef struct BlockList
{
	BlockNumber *blocks;
	size_t count;
	size_t capacity;
} BlockList;

/* How many of a file's `blocks` belong to neither a run nor the log. */
extern BlockNumber store_unused_pages(const StoreMeta *meta, BlockNumber blocks);

/* shrink.c. Only VACUUM uses these, so a file has one Shrink at a time. */

/* A series of steps that empty the file's end. It grows in the current memory context. */
typedef struct Shrink
{
	BufferAccessStrategy strategy;
	uint64 moves_left;

	/* Start from zeroes. */
	BlockNumber limit;       /* pages from here on are moved */
	BlockNumber searched;    /* no block up to here is left to move a page into */
	BlockList run_pages;     /* in order, without those that have been dealt with */
	BlockNumber log_block;   /* the last page of the log that has been dealt with... */
	uint64 log_start;        /* ...and its first position */
	uint64 log_end;          /* the first position of the last page to deal with */
	BlockNumber log_highest; /* of the log's blocks so far */
} Shrink;

extern bool store_is_worth_shrinking(Store *store);
/* The others need the maintenance lock. This moves some pages, and returns whether more may be. */
extern bool store_shrink_step(Store *store, Shrink *shrink);
/* A length of the file that holds every page in use. */
extern BlockNumber store_needed_blocks(Store *store, const Shrink *shrink);
/* Cuts off the unused end of the file. It also needs an AccessExclusiveLock on the index. */
extern void store_truncate(Store *store, Shrink *shrink);

#endif
