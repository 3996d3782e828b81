/*
 * What all processes know about one index file: its tree, if it has one, and how far the
 * tree and the log have got. A residence's memory is only ever used for residences, so a
 * stale pointer is safe to follow; the id says whether it is still the same one.
 */
#ifndef LIPP_CACHE_SHARED_INDEX_H
#define LIPP_CACHE_SHARED_INDEX_H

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
	int backend;
} IndexFile;

/* Tells apart the indexes that have had one path. */
typedef struct FileIdentity
{
	uint64 identity;
	uint64 database_stamp;
} FileIdentity;

typedef enum TreeState
{
	TREE_ABSENT,
	TREE_LOADING,
	TREE_READY,
	TREE_INVALID /* it only waits to be dropped */
} TreeState;

typedef struct IndexStatus
{
	uint64 id; /* 0 while the residence is unused */
	uint64 tree_id;
	TreeRef header;
	TreeState state;
	bool for_build;   /* the load began while the index was being built */
	LogPoint applied; /* the tree reflects every record before this */
	uint64 log_end;
	uint64 loads;
} IndexStatus;

/* How far a load has got. */
typedef struct LoadProgress
{
	uint64 expected; /* entries in all */
	uint64 taken;
	bool runs_taken; /* only the log is left */
	uint64_t next[ENTRY_MAX_WORDS];
} LoadProgress;

/* Why and when the tree last did not fit. */
typedef struct Refusal
{
	TimestampTz until; /* 0 if the estimate is forgotten */
	TimestampTz checked;
	TimestampTz logged;
	uint64 limit;
	uint64 trees_dropped;
	double bytes_per_entry;
	int repeats;
	bool by_system;
	bool has_room; /* for the estimate, when that was last checked */
} Refusal;

/* Recent ones, to make room for other trees. */
typedef struct Evictions
{
	int count;
	TimestampTz latest;
} Evictions;

/* Who loads the tree or tends the store, and when. All of it is advice. */
typedef struct Requests
{
	pg_atomic_uint64 asked_by; /* the start of a statement that wants the loader, or 0 */
	Deadline loader_expected;  /* to take its next step on this index by then */
	Deadline unattended_until; /* the loader could not get at it, so queries step in */
	Deadline quiet_until;      /* queries do not look for a chore */
	Deadline maintain_after;
	Deadline no_room_until; /* for merges */
} Requests;

typedef struct SharedIndex
{
	/* All that a lookup reads. Inserts leave this cache line alone. */
	pg_atomic_uint64 current_tree; /* the tree's id if it is ready and not behind, else 0 */
	pg_atomic_uint64 removals_end;
	IndexFile file;
	FileIdentity identity;
	size_t words;
	Oid index;

	/* The mutex guards the status, the refusal and changes to the two atomics above. */
	slock_t mutex pg_attribute_aligned(64);
	IndexStatus status;

	/* Held for each step of a load or catch-up, and to drop the tree. */
	LWLock load_lock pg_attribute_aligned(64);
	LoadProgress progress;
	pg_atomic_uint64 bytes;
	pg_atomic_uint64 last_used;
	Requests chores;
	Refusal refusal;
	Evictions evictions;
	TreeRef self;
	TreeRef next; /* in its bucket, or among the unused */
} SharedIndex;

/* A residence as it was when the registry was read. */
typedef struct RegistryEntry
{
	SharedIndex *shared_index;
	uint64 id;
	IndexFile file;
	FileIdentity identity;
	Oid index;
} RegistryEntry;

/* registry.c */
extern bool registry_find(const IndexFile *file, RegistryEntry *found);
/* Finds or makes one. False if there is no memory even for that. */
extern bool registry_enter(const RegistryEntry *wanted, size_t words, RegistryEntry *found);
extern List *registry_list(void);
extern void registry_remove(const RegistryEntry *entry);

/* residence.c */
extern IndexStatus shared_index_status(SharedIndex *shared_index);
/* Ends a change of the status, which began with taking the mutex. */
extern void shared_index_publish(SharedIndex *shared_index);
/* Tell a residence how far the log has got. False if it is no longer the one with this id. */
extern bool shared_index_notify(SharedIndex *shared_index, uint64 id, uint64 log_end,
								uint64 removals_end);
extern void shared_index_invalidate(SharedIndex *shared_index, uint64 tree_id);
/* Takes the driver, waiting interruptibly. */
extern void shared_index_take_load_lock(SharedIndex *shared_index);
/* The caller holds the driver. */
extern void shared_index_free_tree(SharedIndex *shared_index);
/* Takes the driver. False if the residence no longer has that tree. */
extern bool shared_index_drop_tree(SharedIndex *shared_index, uint64 tree_id);

#endif
