/*
 * An index as its users see it: entries that come from the shared tree where it has them, and from
 * the store where it does not.
 *
 * Unless a function says otherwise, its caller holds a lock on the index relation, but no buffer
 * lock, gate or other LWLock; it leaves no lock or pin; and it can throw. Arrays of entries belong
 * to the caller.
 */
#ifndef LIPP_CACHE_H
#define LIPP_CACHE_H

#include "postgres.h"

#include "access/xact.h"
#include "cache/absence.h"
#include "datatype/timestamp.h"
#include "nodes/pg_list.h"
#include "store/store.h"
#include "tree/tree.h"

/* Entries that were read from the store and led to dead rows. kill.c logs their removal. */
typedef struct DeadEntries
{
	uint64_t *entries; /* in the relcache entry's memory; an entry may be there twice */
	size_t count;
	size_t capacity;
	uint64 removals_end; /* of the read views that they came from */
} DeadEntries;

/* One backend's handle. Start from zeroes. */
typedef struct CacheHandle
{
	struct SharedIndex *shared_index; /* NULL if there was no memory for one */
	uint64 shared_index_id;
	uint64 tree_id;        /* of the tree that `tree` is attached to */
	TimestampTz statement; /* the start of the latest statement that has used the tree */
	uint32 uses;
	TimestampTz counted_at; /* when the entries were last counted, for the planner */
	double counted_entries;
	TimestampTz serving; /* in the loader: the start of the statement that asked for the load */
	bool in_recovery;    /* redo appends to the log, and does not tell the shared state */
	uint32 tree_lookups; /* since they were last added to the shared counts */
	uint32 page_lookups;
	TimestampTz reported_at;
	uint32 sample_intervals[2]; /* of a partial tree's hits and misses, when last seen */
	bool owes_request;          /* after a miss or a sample, a partial tree may be due for work */
	DeadEntries dead;
	Tree tree;
	Store store;
} CacheHandle;

/* handle.c */

/* Call once, when the library is loaded. */
extern void cache_init(void);
/* Fill in cache->store first. Drops a resident tree that does not belong to this store. */
extern void cache_open(CacheHandle *cache, const TreeOptions *options);
/* Reads the store's state, and tells the shared state where the log ends. */
extern void cache_sync(CacheHandle *cache, StoreState *state);
extern void cache_follow_recovery(CacheHandle *cache);

/* Learns of what redo has done. Call it before each write, and after a scan's snapshot is taken. */
static inline void
cache_follow(CacheHandle *cache)
{
	if (cache->in_recovery)
		cache_follow_recovery(cache);
}

/* read.c */

/* The most entries that a scan reads at once. Each read of the store descends all its runs. */
#define MAX_TREE_BATCH 512
#define MAX_STORE_BATCH 8192

/* Where entries were read from, and when. It stays useful after the read has ended. */
typedef struct ReadView
{
	bool from_tree; /* all of it, but for the absent ranges of a partial tree */
	bool in_gate;   /* until the read ends, or finds that the tree has gone */
	bool in_whole_tree;
	uint32 store_reads; /* how often a read of a partial tree has turned to the store */
	uint64 tree_id;
	uint64 removals_end; /* what is read reflects all removals before this position of the log */
	uint64 withdrawals;  /* and, from a tree, so many failed inserts that were taken back */
} ReadView;

static inline bool
view_has_read_store(const ReadView *view)
{
	return !view->from_tree || view->store_reads > 0;
}

/*
 * Begins a read that sees all that was logged before the call. If it is from the tree, the gate may
 * be held until cache_end_read(): do only a bounded amount of reading and computing until then.
 * With `may_load`, it first adds this backend's buffered inserts, finishes its kills, and asks for
 * a missing tree. That can take milliseconds, so do not pass it under a key lock.
 */
extern void cache_begin_read(CacheHandle *cache, bool may_load, ReadView *view);
/*
 * Reads the store even if there is a tree. It still has the entries that were killed in the tree.
 */
extern void cache_begin_read_of_store(CacheHandle *cache, ReadView *view);
/* Does not throw. */
extern void cache_end_read(const ReadView *view);
/*
 * Whether an entry that was read in this view may have left the index since. If not, then until
 * this call VACUUM cannot have freed its TID, or marked its page all-visible while its row was
 * dead.
 */
extern bool cache_removed_since(CacheHandle *cache, const ReadView *view);
/* Whether the index has the entry now. */
extern bool cache_holds(CacheHandle *cache, const uint64_t *entry);
/* Catches up or asks for a load now, so that the next read has little to wait for. */
extern void cache_prepare(CacheHandle *cache);
/* Call at the end of a query's scan, with no key lock held. It asks for hot ranges to be loaded. */
extern void cache_finish_reading(CacheHandle *cache);

/* In range_read.c, for cache_read() alone. */
extern size_t cache_read_partial(CacheHandle *cache, ReadView *view, const EntryRange *range,
								 bool backward, uint64_t *out, size_t limit);

/* Within a read: copies up to `limit` entries of the range in scan order, and returns how many. */
static inline size_t
cache_read(CacheHandle *cache, ReadView *view, const EntryRange *range, bool backward,
		   uint64_t *out, size_t limit)
{
	if (likely(view->in_whole_tree))
		return tree_read(&cache->tree, range, backward, out, limit);
	return view->from_tree ? cache_read_partial(cache, view, range, backward, out, limit)
						   : store_search(&cache->store, range, backward, out, limit);
}

/* Within a read: starts fetching the memory at which reads of these ranges will begin. */
static inline void
cache_prefetch(const CacheHandle *cache, const ReadView *view, const EntryRange *ranges,
			   size_t count, bool backward)
{
	if (view->in_gate)
		tree_prefetch_many(&cache->tree, backward ? ranges->high : ranges->low, count,
						   sizeof(EntryRange) / sizeof(uint64_t));
}

/* activity.c */

/* A backend adds its lookups to the shared counts when it has so many, or after so long. */
#define LOOKUPS_PER_REPORT 65536
#define USECS_PER_REPORT USECS_PER_SEC

/* It does not throw, and needs no lock on the index. */
extern void cache_report_lookups(CacheHandle *cache);

/* After a read that began this many searches for a user. */
static inline void
cache_count_lookups(CacheHandle *cache, const ReadView *view, uint32 count)
{
	uint32 in_pages = view->from_tree ? Min(view->store_reads, count) : count;

	cache->page_lookups += in_pages;
	cache->tree_lookups += count - in_pages;
	if (unlikely(cache->tree_lookups + cache->page_lookups >= LOOKUPS_PER_REPORT ||
				 (uint64) (GetCurrentStatementStartTimestamp() - cache->reported_at) >=
					 USECS_PER_REPORT))
		cache_report_lookups(cache);
}

/* write.c */

/*
 * Adds entries to the tree and the log. A key lock may be held. If it throws, their rows must not
 * commit unless the call is repeated. Call cache_finish_adding() afterwards.
 */
extern void cache_add_many(CacheHandle *cache, const uint64_t *entries, size_t count);
/* For VACUUM: removes entries from the tree and logs that. */
extern void cache_remove(CacheHandle *cache, const uint64_t *entries, size_t count);

static inline void
cache_add(CacheHandle *cache, const uint64_t *entry)
{
	cache_add_many(cache, entry, 1);
}

/* kill.c. Each kill is only tried: it is called off if it might be unsafe, or the disk is short. */

/* Passing over this many dead entries costs about as much as logging their removal. */
#define DEAD_ENTRIES_WORTH_LOGGING 64

/*
 * Kills an entry of this view whose row is dead to everyone on the primary. It leaves the tree at
 * once; an entry from the store is only noted, for cache_finish_kills(). A key lock may be held.
 */
extern void cache_kill_dead(CacheHandle *cache, const ReadView *view, const uint64_t *entry);
/*
 * Kills entries whose rows have been pruned away, on a standby's tree too. It moves the view past
 * the removals that it logs, so the caller must drop these entries from its copy.
 */
extern void cache_kill_pruned(CacheHandle *cache, ReadView *view, const uint64_t *entries,
							  size_t count);
extern void cache_log_dead_entries(CacheHandle *cache);

/*
 * Logs the removal of the noted dead entries, once there are enough. Call it at the end of a scan,
 * with the table locked but no key lock. Reads and inserts call it themselves.
 */
static inline void
cache_finish_kills(CacheHandle *cache)
{
	if (unlikely(cache->dead.count >= DEAD_ENTRIES_WORTH_LOGGING))
		cache_log_dead_entries(cache);
}

/* maintain.c */

/* A writer's share of the store's maintenance. It waits while the log is too long. */
extern void cache_maintain(CacheHandle *cache);
/* One step for VACUUM, which waits for the maintenance lock. False if there was none to take. */
extern bool cache_vacuum_step(CacheHandle *cache, Maintenance *maintenance);
/* The same for a step of shrinking. False if it was the last. */
extern bool cache_shrink_step(CacheHandle *cache, Shrink *shrink);
/* One step for the loader, on an index whose writers have stopped. False if it took none. */
extern bool cache_idle_step(CacheHandle *cache);

/* Call after each addition, with no key lock held. */
static inline void
cache_finish_adding(CacheHandle *cache)
{
	cache_finish_kills(cache);
	if (unlikely(cache->store.owes_maintenance))
		cache_maintain(cache);
}

/* load.c */

/*
 * Loads one shard behind a build that is still writing its `expected` entries. Returns false if
 * there is none to load yet. The load is left unfinished, for cache_prewarm().
 */
extern bool cache_load_during_build(CacheHandle *cache, uint64 expected);

/* background.c */

/*
 * One step of a load or, if the tree does not fit, of maintenance or of loading its hot ranges.
 * False if no other is due.
 */
extern bool cache_background_step(CacheHandle *cache);
/* Tries once to make the tree resident and current, unless it is known not to fit. */
extern void cache_load(CacheHandle *cache);
/* Does so whatever was refused before. Reports at `level` if the tree does not fit. */
extern void cache_prewarm(CacheHandle *cache, int level, void (*progress)(uint64 entries));

/* range_load.c */

/* Loads a range into a partial tree, which it makes if there is none, while there is free room. */
extern void cache_load_range(CacheHandle *cache, const EntryRange *range);

/* inspect.c. None of these loads a tree or counts as its use. */

typedef enum Availability
{
	CACHE_RESIDENT,
	CACHE_LOADABLE,
	CACHE_PARTIAL,
	CACHE_REFUSED
} Availability;

typedef struct CacheFigures
{
	bool resident; /* whole */
	uint64 bytes;
	uint64 loads;
} CacheFigures;

typedef struct CacheActivity
{
	uint64 tree_lookups;
	uint64 page_lookups;
	uint64 loads;
	uint64 evictions;
	uint64 merged_bytes;
	uint64 range_loads;
	uint64 range_evictions;
	Absence absence;
} CacheActivity;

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

/* Neighbouring resident ranges of a partial tree, as one. */
typedef struct ResidentRange
{
	ResidentIndex index;
	EntryRange bounds;
} ResidentRange;

extern Availability cache_availability(CacheHandle *cache);
/* The share of the latest lookups that a partial tree has served; 0 for any other. */
extern double cache_served_share(const CacheHandle *cache);
/* The entries that a partial tree has; 0 for any other. */
extern uint64 cache_partial_entries(CacheHandle *cache);
extern Absence cache_absence(CacheHandle *cache);
extern CacheFigures cache_figures(CacheHandle *cache);
extern CacheActivity cache_activity(CacheHandle *cache);
/* Returns false if the tree is not resident and whole from start to end. It checks any tree. */
extern bool cache_tree_stats(CacheHandle *cache, TreeStats *stats, bool check);
/* Calls cache_tidy() first, so it can evict. */
extern CacheTotals cache_totals(void);
/* A new list of ResidentIndex, without the temporary ones. */
extern List *cache_resident_indexes(void);
/* The same for the ResidentRange of partial trees. */
extern List *cache_resident_ranges(void);

/* evict.c */

/* Drops the index's tree. Returns whether it was resident. */
extern bool cache_evict(CacheHandle *cache);
/* Frees the trees of dropped indexes, and those that a lowered limit has no room for. */
extern void cache_tidy(void);
/* The same, but not so often that it takes more than a small share of the time. */
extern void cache_tidy_if_due(void);

#endif
