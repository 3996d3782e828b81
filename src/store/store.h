/*
 * The index relation: a few sorted runs, and a short log of the additions and removals since.
 * It is the truth that every tree is loaded from.
 *
 * Tending and redo reuse pages without waiting for readers. A reader that meets a page that is
 * no longer the one it wanted has been overtaken, and starts again from the metapage. Any other
 * surprise is reported as corruption.
 */
#ifndef LIPP_STORE_H
#define LIPP_STORE_H

#include "store/format.h"

#include "storage/buf.h"
#include "utils/relcache.h"

/* One backend's handle. Fill in the first two fields and zero the rest. */
typedef struct Store
{
	Relation index;
	size_t words;
	uint64 identity;          /* from the metapage, when it was last read */
	BlockNumber known_blocks; /* the file is at least this long */
	BlockNumber tail_hint;    /* META_BLOCK if there is none */
	size_t tail_count_hint;
	bool owes_maintenance; /* it has filled a page of the log */
	uint64 log_copy;       /* names this backend's sorted copy of the log, if that still exists */
	uint32 searches_without_copy;
	uint32 copies_made;
} Store;

typedef struct StoreState
{
	StoreMeta meta;
	uint64 end; /* the position after the last record */
} StoreState;

static inline uint64
store_tail_records(const StoreState *state)
{
	return state->end - state->meta.flushed.position;
}

static inline uint64
store_entries(const StoreState *state)
{
	uint64 added = store_tail_records(state);

	for (uint32 i = 0; i < state->meta.run_count; i++)
		added += state->meta.runs[i].entries - state->meta.runs[i].removed;
	return added - Min(added, 2 * state->meta.removals);
}

/* state.c */
extern void store_read_meta(Store *store, StoreMeta *meta);
extern void store_read_state(Store *store, StoreState *state);
extern void store_corrupt(const Store *store, BlockNumber block, const char *fault)
	__attribute__((noreturn));

/* log.c */
typedef struct Appended
{
	uint64 position;
	BlockNumber block;
	const uint64_t *records;
	size_t count;
} Appended;

/* Runs while the page is still locked, so in log order. It must not fail or wait. */
typedef void (*AppendHook)(const Appended *appended, void *argument);

extern void store_add(Store *store, const uint64_t *entries, size_t count, AppendHook hook,
					  void *argument);
/* Given `removals_end`, it gives up if others have removed anything beyond that, and moves it. */
extern void store_remove(Store *store, const uint64_t *entries, size_t count, uint64 *removals_end,
						 AppendHook hook, void *argument);
/* Up to a page of records (PAGE_ITEM_WORDS), and at least one. False if overtaken. */
extern bool store_read_log(Store *store, LogPoint *point, uint64 end, uint64_t *records,
						   size_t *count, BufferAccessStrategy strategy);
extern bool store_has_history(Store *store, const StoreState *state, LogPoint point);

/* stream.c. Like tree_read(), with no tree. */
extern size_t store_search(Store *store, const EntryRange *range, bool backward, uint64_t *out,
						   size_t limit);
/* The same, forward, from the runs alone: whoever loads them applies the log afterwards. */
extern size_t store_read_runs(Store *store, const EntryRange *range, uint64_t *out, size_t limit,
							  BufferAccessStrategy strategy);

/* In order, every entry that is there from the stream's beginning until it is reached. */
typedef struct StoreStream StoreStream;

extern StoreStream *store_stream_begin(Store *store, int memory_kb, BufferAccessStrategy strategy);
extern const uint64_t *store_stream_next(StoreStream *stream);
extern void store_stream_end(StoreStream *stream);

/* check.c. What reading in order passes over: inner pages, counts, and unfinished merges. */
extern void store_check_runs(Store *store, BufferAccessStrategy strategy);

/* create.c. A source gives sorted entries, and then NULL. */
typedef const uint64_t *(*EntrySource)(void *argument);

/* The caller chooses the identity first. */
extern void store_create(Store *store);
extern void store_create_init_fork(Store *store);
/* Writes a new store's one run. Meanwhile, readers find more and more of its front. */
extern void store_fill(Store *store, EntrySource source, void *argument);

/* tend.c: folding the log into runs, merging runs, and finding free pages. */
typedef enum MergePolicy
{
	POLICY_LAZY,     /* for the least WAL, where a tree answers the searches */
	POLICY_EAGER,    /* for the quickest searches */
	POLICY_REMOVALS, /* amid a VACUUM, which so needs only a few pages of log */
	POLICY_FULL      /* at its end, which also wins back the room of removed entries */
} MergePolicy;

typedef struct Maintenance
{
	MergePolicy policy;
	BufferAccessStrategy strategy;

	/* Start from zeroes. They keep a series of steps from trying the same thing for ever. */
	bool lacks_room;
	bool has_rebuilt_map;
	bool put_off; /* a merge that was due, as it would not fit */
	uint64 pages_freed;
} Maintenance;

/* What a step may take on, in entries of the narrowest kind. */
#define MAINTENANCE_STEP_ENTRIES 65536

/*
 * One step of a few milliseconds. False if nothing is due, there is no room for it, or another
 * process is at it, whom only VACUUM waits for. Of a parallel group, only one may call it.
 */
extern bool store_maintain(Store *store, Maintenance *maintenance);
extern bool store_needs_maintenance(const StoreState *state, MergePolicy policy);

/* space.c */
/* Whether the volume has room for work that could be left undone. */
extern bool store_has_spare_room(const Store *store);
extern BlockNumber store_unused_pages(const StoreMeta *meta, BlockNumber blocks);

#endif
