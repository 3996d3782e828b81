/* Shared by the files of the cache that work on a backend's handle. cache.h's rules apply. */
#ifndef LIPP_CACHE_INTERNAL_H
#define LIPP_CACHE_INTERNAL_H

#include "cache/cache.h"
#include "cache/shared_index.h"
#include "pause.h"
#include "shmem/gate.h"
#include "shmem/setting.h"
#include "storage/ipc.h"

/* handle.c */

/* The index's status, after finding its shared state anew if need be. Zeroes if it has none. */
extern IndexStatus handle_status(CacheHandle *cache);
/* Points cache->tree at the status's tree. It may be used only inside the gate or the load lock. */
extern void handle_attach_tree(CacheHandle *cache, const IndexStatus *status);
/* Notes a use of the tree, for eviction. It may be called inside the gate, and does not throw. */
extern void handle_mark_used(CacheHandle *cache);
extern void handle_invalidate_tree(int code, Datum cache);
/* Whether an entry of this view may have left a tree with no removal in the log. */
extern bool handle_may_have_withdrawn(const CacheHandle *cache, const ReadView *view);

/* Around every change of a tree. After an error it may be half changed, so it is made invalid. */
#define BEGIN_TREE_CHANGE(cache)                                                                   \
	PG_ENSURE_ERROR_CLEANUP(handle_invalidate_tree, PointerGetDatum(cache))
#define END_TREE_CHANGE(cache)                                                                     \
	PG_END_ENSURE_ERROR_CLEANUP(handle_invalidate_tree, PointerGetDatum(cache))

/* Outside the gate, this may stop being true at once. */
static inline bool
handle_tree_is_current(const CacheHandle *cache)
{
	return cache->shared_index != NULL && cache->tree_id != 0 &&
		   pg_atomic_read_u64(&cache->shared_index->current_tree) == cache->tree_id;
}

/* log_ahead.c */

/* Copies the log that the status's tree has yet to apply, up to maintenance_work_mem. */
extern void log_ahead_extend(CacheHandle *cache, const IndexStatus *status);
/* Like store_read_log(), for the attached tree, but from that copy as far as it reaches. */
extern bool log_ahead_read(CacheHandle *cache, LogPoint *point, uint64 end, uint64_t *records,
						   size_t *count);

/* catchup.c */

/* A query applies at most this many records at once. With more to apply, it reads the store. */
#define CATCHUP_STEP_RECORDS 16384

static inline bool
status_is_far_behind(const IndexStatus *status)
{
	return status->log_end > status->applied.position + CATCHUP_STEP_RECORDS;
}

/*
 * Applies the log up to `end` to the attached tree, but stops once this process has itself applied
 * `budget` records. Returns false if the tree is gone.
 */
extern bool catchup_apply(CacheHandle *cache, uint64 end, uint64 budget);
/*
 * Returns true with the gate held, if there is a tree that has all that was logged before the call.
 * That tree reflects the removals before `removals_end`.
 */
extern bool catchup_enter_tree(CacheHandle *cache, uint64 *removals_end);

/* write.c */

/*
 * Call inside the gate, which it leaves. `confirm` is as for tree_delete(). Returns false if memory
 * ran short; the caller then calls evict_make_room().
 */
extern bool write_delete_from_tree(CacheHandle *cache, const uint64_t *entries, size_t count,
								   bool (*confirm)(void *), void *argument);
/* Like store_remove(). A tree learns of these removals when it catches up. */
extern void write_log_removals(CacheHandle *cache, const uint64_t *entries, size_t count,
							   uint64 *removals_end);

/* load.c */

/* One short step towards a tree that is resident and current. */
extern void load_step(CacheHandle *cache, void (*progress)(uint64 entries));
/* Makes a tree whose ranges are all absent, unless there is a tree. load_step() completes it. */
extern void load_begin_partial(CacheHandle *cache);
/* For a writer that has added a page to the log: takes such a step if a tree is far behind. */
extern void load_help(CacheHandle *cache);

/* maintain.c */

typedef enum StepResult
{
	STEP_TAKEN,
	STEP_NONE, /* nothing was due, or it could not be done */
	STEP_BUSY  /* another process holds the maintenance lock */
} StepResult;

/* Whether the store gets so many searches that it must be kept quick for them. */
extern bool maintain_serves_searches(CacheHandle *cache);
/* Tries one step of maintenance, without waiting for another process. */
extern StepResult maintain_try_step(CacheHandle *cache, MergePolicy policy);

/* background.c */

/* For a query that has to read the store: sees to it that the index becomes quick again. */
extern void background_request(CacheHandle *cache);

/* victims.c */

/* How many trees are compared to choose one. With no more trees than this, the choice is exact. */
#define VICTIM_SAMPLE 32
#define LONG_IDLE (10 * USECS_PER_SEC)

typedef struct Victims
{
	uint64 bytes;        /* of all the evictable trees that were found */
	SharedIndex *oldest; /* the least recently used of them, or NULL */
	uint64 oldest_tree;
} Victims;

/*
 * Looks for trees that were last used before `idle_since`, until it has one and they have `wanted`
 * bytes. It searches longer for a larger load. With `takes_ranges`, partial trees count as long
 * idle.
 */
extern Victims victims_find(const SharedIndex *spared, TimestampTz idle_since, bool takes_ranges,
							uint64 wanted, uint64 load_bytes);
/* Finds a tree that this index may evict from. `spares_recent` is as below. */
extern Victims victims_next(CacheHandle *cache, uint64 load_bytes, bool spares_recent);
/*
 * The memory that this index could get, free or by evicting. It stops counting at `wanted`. With
 * `spares_recent`, a whole tree counts only if it has long been idle.
 */
extern uint64 victims_room(CacheHandle *cache, uint64 wanted, bool spares_recent);
extern void victims_note_eviction(SharedIndex *shared_index);

/* evict.c */

/*
 * Call after TREE_NO_MEMORY, outside the gate. The tree is expected to grow by `growth` times its
 * size. If there cannot be room, the tree is refused, and loses its coldest ranges. If it has none
 * to lose, it is dropped, and this returns false.
 */
extern bool evict_make_room(CacheHandle *cache, double growth);
/*
 * Makes room within the limit for an index's first ranges. It spares whole trees that are in use.
 */
extern bool evict_for_ranges(CacheHandle *cache, uint64 bytes);

/* admission.c. All but admission_blames_system() and the last need a shared state. */

/* Whether a load is worth a try. */
extern bool admission_allows(CacheHandle *cache);
/* The same for an index that has a partial tree. It takes up to a millisecond. */
extern bool admission_allows_whole(CacheHandle *cache);
/* For such an index: about the size of its whole tree. */
extern uint64 admission_whole_bytes(CacheHandle *cache);
/* Whether a query may have so many entries loaded now. Loads that would evict are rationed. */
extern bool admission_grants_turn(const CacheHandle *cache, uint64 entries);
/* Whether a load is likely to succeed. */
extern bool admission_expects_fit(CacheHandle *cache);
/* Whether a tree of so many entries is likely to fit without evicting, and is not refused. */
extern bool admission_has_room_for(CacheHandle *cache, uint64 entries);
/* Whether the last refusal was for lack of the system's memory, and not of lipp.memory_limit. */
extern bool admission_blames_system(const CacheHandle *cache);
extern void admission_forget(CacheHandle *cache);
/* Notes that the tree did not fit, so that it is not tried again at once. */
extern void admission_refuse(CacheHandle *cache, uint64 needed_bytes, bool by_system);
/* Reports that it did not fit. Throws if `level` is ERROR. */
extern void admission_report(CacheHandle *cache, int level);

#endif
