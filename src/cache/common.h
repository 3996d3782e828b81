/* What the cache keeps for the whole cluster, beside the residences. */
#ifndef LIPP_CACHE_COMMON_H
#define LIPP_CACHE_COMMON_H

#include "memory/shared.h"

#define KEY_LOCKS 128
#define REGISTRY_BUCKETS 512

/* Main shared memory has little to spare, so these are padded to one cache line only. */
typedef union PaddedLock
{
	LWLock lock;
	char line[64];
} PaddedLock;

typedef struct Common
{
	PaddedLock key_locks[KEY_LOCKS];
	pg_atomic_uint64 last_id; /* of residences and trees; none is used twice */
	pg_atomic_uint64 trees_dropped;
	pg_atomic_uint64 next_sweep;
	pg_atomic_uint64 janitor_due; /* another is started if none has shown itself by then */
	pg_atomic_uint64 loader_due;  /* likewise */
	pg_atomic_uint64
		full_until; /* there was no memory for a residence; nobody tries again before */

	LWLock registry_lock;
	TreeRef buckets[REGISTRY_BUCKETS];
	TreeRef unused_residences;
} Common;

extern Common *common;

extern void common_init(void);
extern void common_attach(void);

static inline uint64
common_new_id(void)
{
	return pg_atomic_add_fetch_u64(&common->last_id, 1);
}

#endif
