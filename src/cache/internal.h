/* Shared by the files of the cache that work on a backend's handle. */
#ifndef LIPP_CACHE_INTERNAL_H
#define LIPP_CACHE_INTERNAL_H

#include "cache/cache.h"
#include "cache/residence.h"
#include "storage/ipc.h"

/* handle.c */
extern IndexFile handle_file(const Cache *cache);
/* The status of the index's residence, which is found anew if need be. Zeroes if it has none. */
extern Status handle_status(Cache *cache);
extern void handle_attach_tree(Cache *cache, const Status *status);
extern void handle_mark_used(Cache *cache);
extern void handle_distrust_tree(int code, Datum cache);

/* Around every change of a tree. After an error it may be half changed, and is given up. */
#define BEGIN_TREE_CHANGE(cache)                                                                   \
	PG_ENSURE_ERROR_CLEANUP(handle_distrust_tree, PointerGetDatum(cache))
#define END_TREE_CHANGE(cache)                                                                     \
	PG_END_ENSURE_ERROR_CLEANUP(handle_distrust_tree, PointerGetDatum(cache))

/* Without the gate, this may stop being true at once. */
static inline bool
handle_tree_is_current(const Cache *cache)
{
	return cache->home != NULL && cache->tree_id != 0 &&
		   pg_atomic_read_u64(&cache->home->current_tree) == cache->tree_id;
}

/* read.c. On success the gate is held, and the tree has all that was logged before the call. */
extern bool tree_enter(Cache *cache, uint64 *removals_end);

static inline void
tree_leave(void)
{
	shared_leave_gate();
}

/* catchup.c. Apply the log up to `end` to the attached tree. False if the tree is gone. */
extern bool catch_up(Cache *cache, uint64 end);

/* evict.c */
/* What evicting could free for this index. */
extern uint64 evictable_bytes(Cache *cache);
/*
 * After TREE_NO_MEMORY, with no lock held. The tree is expected to grow by `growth` times
 * its size. If there cannot be room, it is dropped and refused, and this returns false.
 */
extern bool make_room(Cache *cache, double growth);

/* admission.c */
extern uint64 free_bytes(void);
extern bool admission_allows(Cache *cache);
extern void admission_forget(Cache *cache);
extern void admission_refuse(Cache *cache, uint64 needed_bytes, bool by_system);
extern void admission_report(Cache *cache, int level);
extern void admission_note_eviction(Residence *home);
/* Whether the index has been evicted so often that it may only evict long-idle trees. */
extern bool admission_is_thrashing(Cache *cache);

/* janitor.c */
extern void janitor_summon(void);

#endif
