/*
 * An index as its users see it: entries that come from the shared tree when there is one,
 * and from the store when there is not. docs/design.md says why each race is harmless.
 */
#ifndef LIPP_CACHE_H
#define LIPP_CACHE_H

#include "postgres.h"

#include "datatype/timestamp.h"
#include "nodes/pg_list.h"
#include "store/store.h"
#include "tree/tree.h"

/* One backend's handle. */
typedef struct CacheHandle
{
	struct SharedIndex *shared_index; /* NULL if there was no memory for one */
	uint64 shared_index_id;
	uint64 tree_id;        /* of the tree that `tree` is attached to */
	TimestampTz statement; /* the latest that has used the tree */
	uint32 uses;
	TimestampTz counted_at;
	double counted_entries;
	TimestampTz serving; /* in the loader: when the statement that asked for it began */
	bool in_recovery;    /* the log may grow without anybody telling the residence */
	Tree tree;
	Store store;
} CacheHandle;

/* handle.c */
extern void cache_init(void);
/* Fill in the store first. Checks what is resident against it. */
extern void cache_open(CacheHandle *cache, const TreeOptions *options);
/* Learn of every record that is in the log now. */
extern void cache_sync(CacheHandle *cache, StoreState *state);
extern void cache_follow_recovery(CacheHandle *cache);

/* Before each scan or write. */
static inline void
cache_follow(CacheHandle *cache)
{
	if (cache->in_recovery)
		cache_follow_recovery(cache);
}

/* The most entries that a scan reads at once. Each read of the store descends all its runs. */
#define MAX_TREE_BATCH 512
#define MAX_STORE_BATCH 8192

/* read.c. Between begin and end an LWLock may be held: only read and compute. */
typedef struct ReadView
{
	bool from_tree;
	uint64 tree_id;
	uint64 removals_end; /* the reading reflects all removals before this */
} ReadView;

extern void cache_begin_read(CacheHandle *cache, bool may_load, ReadView *view);
/* The pages, even if there is a tree. They still have the entries that scans have killed in that.
 */
extern void cache_begin_read_of_store(CacheHandle *cache, ReadView *view);
extern void cache_end_read(const ReadView *view);
/* Whether VACUUM may have removed an entry that the reading returned. */
extern bool cache_removed_since(CacheHandle *cache, const ReadView *view);
extern bool cache_holds(CacheHandle *cache, const uint64_t *entry);
/* Catch up or ask for a load now, so that the next read has little to wait for. */
extern void cache_prepare(CacheHandle *cache);

static inline size_t
cache_read(CacheHandle *cache, const ReadView *view, const EntryRange *range, bool backward,
		   uint64_t *out, size_t limit)
{
	return view->from_tree ? tree_read(&cache->tree, range, backward, out, limit)
						   : store_search(&cache->store, range, backward, out, limit);
}

/* Start fetching the memory at which reads of these ranges will begin. */
static inline void
cache_prefetch(const CacheHandle *cache, const ReadView *view, const EntryRange *ranges,
			   size_t count, bool backward)
{
	if (view->from_tree)
		tree_prefetch_many(&cache->tree, backward ? ranges->high : ranges->low, count,
						   sizeof(EntryRange) / sizeof(uint64_t));
}

/* write.c */
extern void cache_add_many(CacheHandle *cache, const uint64_t *entries, size_t count);
extern void cache_remove(CacheHandle *cache, const uint64_t *entries, size_t count);
/* Hide an entry whose row is dead to everyone. Only the tree forgets it. */
extern void cache_kill_dead(CacheHandle *cache, const ReadView *view, const uint64_t *entry);
/* The same for entries whose rows have been pruned away: also on a standby, or with no tree. */
extern void cache_kill_pruned(CacheHandle *cache, ReadView *view, const uint64_t *entries,
							  size_t count);

static inline void
cache_add(CacheHandle *cache, const uint64_t *entry)
{
	cache_add_many(cache, entry, 1);
}

/*
 * load.c. One step behind a build that is writing `expected` entries. False if there is none to
 * take. The load is left unfinished, for cache_prewarm().
 */
extern bool cache_load_during_build(CacheHandle *cache, uint64 expected);

/* chore.c */
extern void cache_maintain(CacheHandle *cache);
/* Make the tree resident and current if it is not. */
extern void cache_load(CacheHandle *cache);
/* The same, whatever was refused before. Reports at `level` if the tree does not fit. */
extern void cache_prewarm(CacheHandle *cache, int level, void (*progress)(uint64 entries));

/* After each addition, with no lock held: a writer that has filled a page tends the store. */
static inline void
cache_finish_adding(CacheHandle *cache)
{
	if (unlikely(cache->store.owes_maintenance))
		cache_maintain(cache);
}

/* inspect.c */
typedef enum Availability
{
	CACHE_RESIDENT,
	CACHE_LOADABLE,
	CACHE_REFUSED
} Availability;

typedef struct CacheFigures
{
	bool resident;
	uint64 bytes;
	uint64 loads;
} CacheFigures;

typedef struct CacheTotals
{
	uint64 bytes;
	uint64 limit;
	int trees;
} CacheTotals;

typedef struct ResidentIndex
{
	Oid database;
	Oid index;
} ResidentIndex;

extern Availability cache_availability(CacheHandle *cache);
/* Whether a load is under way or has been asked for. */
extern bool cache_is_loading(CacheHandle *cache);
extern CacheFigures cache_figures(CacheHandle *cache);
/* False if the tree is not resident from start to end. */
extern bool cache_tree_stats(CacheHandle *cache, TreeStats *stats, bool check);
extern CacheTotals cache_totals(void);
/* A list of ResidentIndex, without the temporary ones. */
extern List *cache_resident_indexes(void);

/* evict.c */
extern bool cache_evict(CacheHandle *cache);
/* Free the trees of dropped indexes, and those that a lowered limit has no room for. */
extern void cache_tidy(void);
extern void cache_tidy_if_due(void);

/* janitor.c. Runs until SIGTERM. If `chore` is NULL, it also ends when no tree is left. */
extern void cache_janitor_loop(void (*chore)(void));
extern void cache_janitor_check_in(void);

#endif
