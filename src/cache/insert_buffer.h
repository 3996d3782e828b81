/*
 * Entries that a statement has gathered, to add a page's worth at once: one WAL record, one
 * lock, and cache misses that overlap. Their rows are uncommitted, so only this backend and its
 * parallel workers could miss them. They are added before it scans the index, starts workers,
 * runs a utility command or commits, and dropped when their subtransaction aborts.
 */
#ifndef LIPP_CACHE_INSERT_BUFFER_H
#define LIPP_CACHE_INSERT_BUFFER_H

#include "cache/cache.h"

typedef struct Pending Pending;

/* Indexes that have any. */
extern int pending_indexes;

extern void pending_install_hooks(void);
/* Lasts until the transaction ends. NULL if nothing may be put off. */
extern Pending *pending_of(Relation index);
extern void pending_add(Pending *pending, CacheHandle *cache, const uint64_t *entry);
extern void pending_flush_one(Relation index);

static inline void
pending_flush_index(Relation index)
{
	if (unlikely(pending_indexes > 0))
		pending_flush_one(index);
}

#endif
