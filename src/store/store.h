/*
 * The index relation: a sorted run, and a log of the additions and removals since.
 * It is the truth that every tree is loaded from.
 *
 * Compaction and redo reuse pages without waiting for readers. A reader that meets a
 * page that is no longer the one it wanted has been overtaken, and starts again from the
 * metapage. Any other surprise is reported as corruption.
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
} Store;

typedef struct StoreState
{
	StoreMeta meta;
	LogPoint tail; /* where the last page begins */
	uint64 end;    /* the position after the last record */
} StoreState;

static inline uint64
store_tail_records(const StoreState *state)
{
	return state->end - state->meta.run.covers.position;
}

static inline uint64
store_entries(const StoreState *state)
{
	uint64 added = state->meta.run.entries + store_tail_records(state);

	return added - Min(added, 2 * state->meta.removals);
}

/* meta.c */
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

extern void store_add(Store *store, const uint64_t *entry, AppendHook hook, void *argument);
extern void store_remove(Store *store, const uint64_t *entries, size_t count, AppendHook hook,
						 void *argument);
/* Up to a page of records (PAGE_ITEM_WORDS), and at least one. False if overtaken. */
extern bool store_read_log(Store *store, LogPoint *point, uint64 end, uint64_t *records,
						   size_t *count);
extern bool store_has_history(Store *store, const StoreState *state, LogPoint point);

/* run.c. Copies up to `limit` entries from the `first` on. False if overtaken. */
extern bool store_read_run(Store *store, const Run *run, uint64 first, uint64_t *out, size_t limit,
						   BufferAccessStrategy strategy);
/* Reading by rank passes over the inner pages' keys, which searches rely on. */
extern void store_check_run_links(Store *store);

/* search.c. Like tree_read(), with no tree. */
extern size_t store_search(Store *store, const EntryRange *range, bool backward, uint64_t *out,
						   size_t limit);
/* Whether an entry in the range may have been added since the state was read. */
extern bool store_added_since(Store *store, const StoreState *earlier, const EntryRange *range);

/* stream.c: all current entries, in order. */
typedef struct StoreStream StoreStream;

extern StoreStream *store_stream_begin(Store *store, int memory_kb, BufferAccessStrategy strategy);
extern const uint64_t *store_stream_next(StoreStream *stream);
extern LogPoint store_stream_point(const StoreStream *stream);
extern void store_stream_end(StoreStream *stream);

/* rewrite.c. A source gives sorted entries, and then NULL. */
typedef const uint64_t *(*EntrySource)(void *argument);

/* Comes before store_create(), and is random. */
extern void store_choose_identity(Store *store);
extern void store_create(Store *store, EntrySource source, void *argument);
extern void store_create_init_fork(Store *store);
extern bool store_wants_compaction(const StoreState *state, bool searched_directly);
/* Returns how many pages it set free. */
extern BlockNumber store_compact(Store *store, int memory_kb, BufferAccessStrategy strategy);

/* space.c. Returns how many pages are free. */
extern BlockNumber store_record_free_pages(Store *store, BufferAccessStrategy strategy);

#endif
