/*
 * The cache's small block of main shared memory, and its locks. They are taken in the order
 *
 *	key lock, a residence's driver, gate, tree locks or buffer locks, registry, growth, pool
 */
#ifndef LIPP_CACHE_SHARED_H
#define LIPP_CACHE_SHARED_H

#include "postgres.h"

#include "storage/dsm.h"
#include "storage/lwlock.h"
#include "storage/spin.h"
#include "tree/tree.h"

#define GATES 64
#define KEY_LOCKS 128
#define MAX_SEGMENTS 512
#define REGISTRY_BUCKETS 512

typedef enum Tranche
{
	TRANCHE_GATE,
	TRANCHE_KEY,
	TRANCHE_DRIVER,
	TRANCHE_TREE,
	TRANCHE_REGISTRY,
	TRANCHE_POOL,
	TRANCHES
} Tranche;

/* Main shared memory has little to spare, so these are padded to one cache line only. */
typedef union PaddedLock
{
	LWLock lock;
	char line[64];
} PaddedLock;

typedef union Gate
{
	struct
	{
		LWLock lock;
		pg_atomic_uint32 passers; /* who wait for the gate to empty */
	};
	char line[64];
} Gate;

typedef struct Segment
{
	dsm_handle handle;
	uint32 pages;
	uint32 too_many; /* no run of this many pages is free */
	bool sparse;     /* its pages can be given back to the system */
} Segment;

typedef struct Shared
{
	/* A process holds its gate, shared, while it is inside any tree. */
	Gate gates[GATES];
	PaddedLock key_locks[KEY_LOCKS];
	int tranches[TRANCHES];
	pg_atomic_uint64 last_id; /* of residences and trees; none is used twice */
	pg_atomic_uint64 trees_dropped;
	pg_atomic_uint64 next_sweep;
	pg_atomic_uint64 janitor_due; /* another is started if none has shown itself by then */

	slock_t limit_mutex;
	pg_atomic_uint64 memory_limit;
	pg_atomic_uint64 limit_read_at; /* from the configuration file */

	LWLock registry_lock;
	TreeRef buckets[REGISTRY_BUCKETS];
	TreeRef unused_residences;

	LWLock growth_lock;
	LWLock pool_lock;
	pg_atomic_uint64 tree_bytes;
	uint64 spare_pages; /* free, but not yet given back */
	uint32 segment_count;
	Segment segments[MAX_SEGMENTS];
} Shared;

extern Shared *shared;

extern void shared_init(void);
extern void shared_attach(void);
extern uint64 shared_memory_limit(void);
extern void shared_enter_gate(void);
extern void shared_leave_gate(void);
/* Returns once everybody who was inside a tree has left it. */
extern void shared_pass_all_gates(void);

static inline uint64
shared_new_id(void)
{
	return pg_atomic_add_fetch_u64(&shared->last_id, 1);
}

#endif
