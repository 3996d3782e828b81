/* What the cache keeps for the whole cluster, beside the shared state of each index. */
#ifndef LIPP_CACHE_COMMON_H
#define LIPP_CACHE_COMMON_H

#include "cache/deadline.h"
#include "shmem/shared.h"
#include "storage/condition_variable.h"

#define KEY_BUCKETS 128
#define KEYS_PER_BUCKET 6
#define REGISTRY_BUCKETS 512

/* The unique keys that are locked, by their hashes. It fills a cache line. */
typedef struct KeyBucket
{
	slock_t mutex;
	bool is_awaited;
	ConditionVariable released;
	uint64 tags[KEYS_PER_BUCKET]; /* 0 where free */
} KeyBucket;

typedef struct Common
{
	KeyBucket key_buckets[KEY_BUCKETS];
	pg_atomic_uint64 last_id; /* of shared states and trees; none is used twice */
	pg_atomic_uint64 trees_dropped;
	pg_atomic_uint64 load_requests;
	ConditionVariable maintained; /* writers sleep here while their index's log is too long */
	Deadline next_tidy;
	Deadline janitor_due; /* another is started if none has checked in by then */
	Deadline loader_due;  /* likewise */
	Deadline full_until;  /* there was no memory for a SharedIndex; nobody tries again before */
	RateLimit evicting_loads;
	RateLimit refusals_logged;

	LWLock registry_lock; /* guards the rest */
	TreeRef buckets[REGISTRY_BUCKETS];
	TreeRef unused_shared_indexes;
	TreeRef ring_hand; /* the index that tree_ring_sample() lists next */
	int ring_size;
} Common;

extern Common *common;

/* Call once, when the library is loaded. */
extern void common_init(void);
/* Sets `common`, and creates it if this is the first process to ask. Can throw. */
extern void common_attach(void);

static inline uint64
common_new_id(void)
{
	return pg_atomic_add_fetch_u64(&common->last_id, 1);
}

#endif
