/*
 * Our small block of shared memory, and its locks. They are taken in the order
 *
 *	key lock, buffer locks or an index's load lock, gate, tree locks, registry, growth, pool
 */
#ifndef LIPP_SHMEM_SHARED_H
#define LIPP_SHMEM_SHARED_H

#include "postgres.h"

#include "storage/dsm.h"
#include "storage/lwlock.h"
#include "storage/spin.h"
#include "tree/tree.h"

#define GATES 64
#define MAX_SEGMENTS 512

typedef enum Tranche
{
	TRANCHE_GATE,
	TRANCHE_KEY,
	TRANCHE_LOAD_LOCK,
	TRANCHE_TREE,
	TRANCHE_REGISTRY,
	TRANCHE_POOL,
	TRANCHE_MAINTENANCE, /* only names a wait event */
	TRANCHES
} Tranche;

typedef union Gate
{
	struct
	{
		LWLock lock;
		pg_atomic_uint32 passers; /* processes that wait for the gate to empty */
	};
	char line[64];
} Gate;

typedef enum Setting
{
	SETTING_MEMORY_LIMIT,
	SETTING_HUGE_PAGES,
	SETTINGS
} Setting;

typedef struct SharedSetting
{
	slock_t mutex;
	pg_atomic_uint32 value;
	pg_atomic_uint64 rank; /* how recent the value is: mostly the time of a reload */
} SharedSetting;

typedef struct Segment
{
	dsm_handle handle;
	uint32 pages;
	uint32 too_many; /* no run of this many pages is free */
	bool sparse;     /* its pages can be given back to the system */
} Segment;

typedef struct Shared
{
	Gate gates[GATES];
	int tranches[TRANCHES];

	SharedSetting settings[SETTINGS];

	LWLock growth_lock;
	LWLock pool_lock;
	pg_atomic_uint64 tree_bytes;
	uint64 spare_pages;                /* free, but not yet given back */
	pg_atomic_uint64 spare_bytes_kept; /* what the last trim left, to keep huge pages whole */
	uint32 segment_count;
	Segment segments[MAX_SEGMENTS];

	char client[FLEXIBLE_ARRAY_MEMBER] pg_attribute_aligned(64);
} Shared;

extern Shared *shared;

/*
 * Call once, when the library is loaded. The block will end in `bytes` for the layer above, which
 * are zeroed and then given to `initializer`.
 */
extern void shared_init(size_t bytes, void (*initializer)(void *area));
/* Sets `shared`, and makes the block if need be. Throws if another build of the library made it. */
extern void shared_attach(void);

#endif
