/*
 * Entries that a statement has gathered, to add a page's worth at once: one WAL record, one lock,
 * and cache misses that overlap. Their rows are uncommitted, so only this backend and its parallel
 * workers could miss them. They are added before it scans the index, starts workers, runs a utility
 * command or commits, and dropped when their subtransaction aborts.
 */
#ifndef LIPP_CACHE_INSERT_BUFFER_H
#define LIPP_CACHE_INSERT_BUFFER_H

#include "cache/cache.h"

typedef struct InsertBuffer InsertBuffer;

/* The number of indexes for which entries are waiting. */
extern int insert_buffers_in_use;

extern void insert_buffer_install_hooks(void);
/* The index's buffer, until the transaction ends. NULL if the hooks that empty it might not run. */
extern InsertBuffer *insert_buffer_of(Relation index);
/* Copies the entry. If the buffer is full, it first adds what is there to the index. */
extern void insert_buffer_add(InsertBuffer *buffer, CacheHandle *cache, const uint64_t *entry);
extern void insert_buffer_flush_one(Relation index);

/* Adds the waiting entries to the index. Call it with no LWLock or key lock held. Can throw. */
static inline void
insert_buffer_flush_index(Relation index)
{
	if (unlikely(insert_buffers_in_use > 0))
		insert_buffer_flush_one(index);
}

#endif
