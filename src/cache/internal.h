/* Shared by the files of the cache that work on a backend's handle. */
#ifndef LIPP_CACHE_INTERNAL_H
#define LIPP_CACHE_INTERNAL_H

#include "cache/cache.h"
#include "cache/shared_index.h"
#include "shmem/gate.h"
#include "shmem/limit.h"
#include "storage/ipc.h"

/* handle.c */
/* The status of the index's residence, which is found anew if need be. Zeroes if it has none. */
extern IndexStatus handle_status(CacheHandle *cache);
extern void handle_attach_tree(CacheHandle *cache, const IndexStatus *status);
extern void handle_mark_used(CacheHandle *cache);
extern void handle_invalidate_tree(int code, Datum cache);

/* Around every change of a tree. After an error it may be half changed, and is given up. */
#define BEGIN_TREE_CHANGE(cache)                                                                   \
	PG_ENSURE_ERROR_CLEANUP(handle_invalidate_tree, PointerGetDatum(cache))
#define END_TREE_CHANGE(cache)                                                                     \
	PG_END_ENSURE_ERROR_CLEANUP(handle_invalidate_tree, PointerGetDatum(cache))

/* Without the gate, this may stop being true at once. */
static inline bool
handle_tree_is_current(const CacheHandle *cache)
{
	return cache->shared_index != NULL && cache->tree_id != 0 &&
		   pg_atomic_read_u64(&cache->shared_index->current_tree) == cache->tree_id;
}

/* catchup.c. A query applies at most this many records, and leaves more to the loader. */
#define CATCHUP_STEP_RECORDS 16384

/* Apply the log up to `end` to the attached tree. False if the tree is gone. */
extern bool catchup_apply(CacheHandle *cache, uint64 end);
/* On success the gate is held, and the tree has all that was logged before the call. */
extern bool catchup_enter_tree(CacheHandle *cache, uint64 *removals_end);

static inline bool
status_is_far_behind(const IndexStatus *status)
{
	return status->log_end > status->applied.position + CATCHUP_STEP_RECORDS;
}

/* load.c. One short step towards a tree that is resident and current. */
extern void load_step(CacheHandle *cache, void (*progress)(uint64 entries));

/* chore.c. One step of a load, or of tending a store that has no tree. False if none was due. */
extern bool chore_step(CacheHandle *cache);
/* For a query that has to read the store: see to it that the chores get done. */
extern void chore_request(CacheHandle *cache);

/* summons.c. False if the loader cannot be counted on for this index. */
extern bool summons_ask_for(SharedIndex *shared_index);
extern bool summons_start_loader(Oid database);
extern void summons_check_in(SharedIndex *in_hand);
extern void summons_decline(SharedIndex *shared_index);

/* victims.c */
typedef struct Victims
{
	uint64 bytes;
	SharedIndex *oldest;
	uint64 oldest_tree;
} Victims;

extern Victims victims_find(const SharedIndex *spared, TimestampTz idle_since);
/* What evicting could free for this index. */
extern Victims victims_of(CacheHandle *cache);
extern uint64 victims_bytes(CacheHandle *cache);
extern void victims_note_eviction(SharedIndex *shared_index);

/* evict.c */
/*
 * After TREE_NO_MEMORY, with no lock held. The tree is expected to grow by `growth` times
 * its size. If there cannot be room, it is dropped and refused, and this returns false.
 */
extern bool evict_make_room(CacheHandle *cache, double growth);

/* admission.c */
/* Whether a load is worth a try, and whether it is likely to succeed. */
extern bool admission_allows(CacheHandle *cache);
extern bool admission_expects_fit(CacheHandle *cache);
/* Whether a tree of so many entries is likely to fit without evicting, and is not refused. */
extern bool admission_has_room_for(CacheHandle *cache, uint64 entries);
extern void admission_forget(CacheHandle *cache);
extern void admission_refuse(CacheHandle *cache, uint64 needed_bytes, bool by_system);
extern void admission_report(CacheHandle *cache, int level);

/* janitor.c */
extern void janitor_summon(void);

#endif
