/*
 * The shared state of an index: what all processes know about one index file. That is its tree, if
 * it has one, and how far the tree and the log have got.
 *
 * The memory of a SharedIndex is only ever reused for another SharedIndex. So a stale pointer is
 * safe to follow, and status.id says whether it is still the same one.
 */
#ifndef LIPP_CACHE_SHARED_INDEX_H
#define LIPP_CACHE_SHARED_INDEX_H

#include "cache/absence.h"
#include "cache/common.h"
#include "datatype/timestamp.h"
#include "nodes/pg_list.h"
#include "storage/spin.h"
#include "store/store.h"

typedef struct IndexFile
{
	Oid tablespace;
	Oid database;
	Oid number;
	int backend; /* negative unless the index is temporary */
} IndexFile;

/* Tells apart the indexes that have had one path. */
typedef struct FileIdentity
{
	uint64 store_identity;
	uint64 database_stamp;
} FileIdentity;

typedef enum TreeState
{
	TREE_ABSENT,
	TREE_LOADING,
	TREE_READY,
	TREE_INVALID /* nobody enters it again, and it waits to be dropped */
} TreeState;

typedef struct IndexStatus
{
	uint64 id;      /* 0 while the SharedIndex is unused */
	uint64 tree_id; /* 0 if there is no tree */
	TreeRef header;
	TreeState state;
	bool for_build;   /* the load began while the index was being built */
	bool is_partial;  /* some ranges may be absent; it never becomes whole again */
	LogPoint applied; /* the tree reflects every record before this */
	uint64 log_end;   /* the tree is behind while this is beyond `applied` */
	uint64 loads;
} IndexStatus;

static inline bool
status_is_whole(const IndexStatus *status)
{
	return status->state == TREE_READY && !status->is_partial;
}

typedef struct LoadProgress
{
	TimestampTz began;
	uint64 earlier_lookups; /* that other trees had served by then */
	uint64 expected;        /* entries in all */
	uint64 taken;
	bool runs_taken; /* only the log is left */
	uint64_t next[ENTRY_MAX_WORDS];
} LoadProgress;

/* Why and when the tree last did not fit. */
typedef struct Refusal
{
	TimestampTz until; /* of the next try; 0 if there is no refusal */
	TimestampTz checked;
	TimestampTz logged;
	uint64 limit; /* lipp.memory_limit at the time */
	uint64 trees_dropped;
	double bytes_per_entry;
	int repeats;
	bool by_system; /* rather than by the limit */
	bool has_room;  /* for the estimate, when that was last checked */
} Refusal;

/* How often the tree has lately been evicted to make room for others. */
typedef struct Evictions
{
	int count;
	TimestampTz latest;
} Evictions;

/* What has happened since the SharedIndex was made. Nothing depends on it. */
typedef struct Activity
{
	pg_atomic_uint64 tree_lookups;
	pg_atomic_uint64 page_lookups;
	pg_atomic_uint64 evictions;
	pg_atomic_uint64 merged_bytes;
	pg_atomic_uint64 range_loads;
	pg_atomic_uint64 range_evictions;
	pg_atomic_uint32 last_drop; /* an Absence */
} Activity;

typedef enum IdleFlush
{
	IDLE_FLUSH_NONE,
	IDLE_FLUSH_WAITING, /* for the writers to stop */
	IDLE_FLUSH_DUE
} IdleFlush;

/* What is known of the use of a partial tree. All of it is advice. See ranges.h. */
typedef struct RangeUse
{
	pg_atomic_uint64 samples; /* a TreeRef into the tree's own memory, or TREE_NO_REF */
	pg_atomic_uint32 recent_hits;
	pg_atomic_uint32 recent_misses;
	pg_atomic_uint32 new_misses; /* samples, since the last round */
	pg_atomic_uint32 rest_usecs; /* after the last round */
	Deadline next_round;
	Deadline whole_after; /* until then, nobody asks again whether the whole tree would fit */
} RangeUse;

/* Who loads the tree or maintains the store, and when. All of it is advice, and needs no lock. */
typedef struct Requests
{
	pg_atomic_uint64 asked_by;   /* the start of a statement that wants the loader, or 0 */
	pg_atomic_uint32 idle_flush; /* an IdleFlush */
	pg_atomic_uint64
		truncated_by;          /* names a parallel VACUUM whose leader is to truncate the file */
	Deadline busy_until;       /* writers have been at work, so the index is not idle */
	Deadline loader_expected;  /* the loader should take its next step here by then */
	Deadline unattended_until; /* the loader could not help, so queries do the work */
	Deadline quiet_until;      /* queries do not look for work */
	Deadline maintain_after;   /* queries do not ask for maintenance, which could not be done */
	Deadline no_room_until;    /* no merge is begun, as one has run out of room */
	Deadline step_due;         /* the maintenance lock's holder counts as stalled after this */
} Requests;

typedef struct SharedIndex
{
	/* All that a lookup reads. Inserts leave this cache line alone, unless they fail. */
	pg_atomic_uint64 current_tree; /* the tree's id if it is ready and not behind, else 0 */
	pg_atomic_uint64 removals_end; /* the position in the log after the latest removal */
	pg_atomic_uint64 withdrawals;  /* counts inserts that were taken back out of a tree */
	pg_atomic_uint32 fills;        /* counts the ranges that have begun to be loaded */
	pg_atomic_uint32 is_partial;   /* as in the status */
	IndexFile file;
	FileIdentity identity;

	/* Guards the status, the refusal, the evictions, and changes to all atomics but withdrawals. */
	slock_t mutex pg_attribute_aligned(64);
	IndexStatus status;

	/* Held for each step of a load or catch-up, and to drop the tree. Guards the progress. */
	LWLock load_lock pg_attribute_aligned(64);
	LoadProgress progress;
	pg_atomic_uint64 bytes;
	pg_atomic_uint64 last_used;
	Requests requests;
	Refusal refusal;
	Evictions evictions;
	Activity activity;
	RangeUse range_use;
	Oid index;
	size_t words;

	/* The registry's lock guards these. */
	TreeRef self;
	TreeRef next;      /* in its bucket, or among the unused */
	TreeRef next_tree; /* in the ring of those that have a tree, or TREE_NO_REF */
	TreeRef previous_tree;
} SharedIndex;

/* A SharedIndex as it was when the registry was read. */
typedef struct RegistryEntry
{
	SharedIndex *shared_index;
	uint64 id;
	IndexFile file;
	FileIdentity identity;
	Oid index;
} RegistryEntry;

static inline RegistryEntry
registry_entry_of(SharedIndex *shared_index)
{
	Assert(LWLockHeldByMe(&common->registry_lock));
	return (RegistryEntry){shared_index, shared_index->status.id, shared_index->file,
						   shared_index->identity, shared_index->index};
}

/*
 * registry.c. These take the registry's lock themselves, and throw if a segment cannot be mapped.
 */

extern bool registry_find(const IndexFile *file, RegistryEntry *found);
/* Finds or makes the file's SharedIndex. Returns false if there is no memory for it. */
extern bool registry_enter(const RegistryEntry *wanted, size_t words, RegistryEntry *found);
/* A new list of all RegistryEntry. */
extern List *registry_list(void);
/* Frees it and its tree, if it is still there. Whoever still uses the index makes a new one. */
extern void registry_remove(const RegistryEntry *entry);

/* tree_ring.c. Likewise. */

/* These two need the load lock. */
extern void tree_ring_add(SharedIndex *shared_index);
extern void tree_ring_remove(SharedIndex *shared_index);
/* Lists up to `limit` indexes that have a tree. The next call goes on after them. */
extern int tree_ring_sample(RegistryEntry *sample, int limit);

/* shared_index.c. The first four take only the mutex, and do not throw. */

extern IndexStatus shared_index_status(SharedIndex *shared_index);
/* Ends a change of the status, which began with taking the mutex. Releases the mutex. */
extern void shared_index_publish(SharedIndex *shared_index);
/* Says how far the log has got. Returns false if the SharedIndex no longer has this id. */
extern bool shared_index_notify(SharedIndex *shared_index, uint64 id, uint64 log_end,
								uint64 removals_end);
/* Keeps everybody from entering that tree again. */
extern void shared_index_invalidate(SharedIndex *shared_index, uint64 tree_id);
/* The wait can be cancelled. The caller holds no other LWLock, and releases this one. */
extern void shared_index_take_load_lock(SharedIndex *shared_index);
/* A handle on the status's tree, for use inside the gate or the load lock. It has no options. */
extern Tree shared_index_tree(SharedIndex *shared_index, const IndexStatus *status);
/* Returns true inside the gate, if that tree is ready. It may be behind. */
extern bool shared_index_enter_tree(SharedIndex *shared_index, uint64 tree_id);
/* Needs the load lock. Waits until everybody has left the tree, if there is one, and frees it. */
extern void shared_index_free_tree(SharedIndex *shared_index);
/* The same, but takes the load lock itself. Returns false if that tree is already gone. */
extern bool shared_index_drop_tree(SharedIndex *shared_index, uint64 tree_id, Absence cause);
/* For a SharedIndex that has no tree. */
extern void range_use_reset(RangeUse *use);

/* activity.c */

extern void activity_reset(Activity *activity);

#endif
