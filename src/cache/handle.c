/* Tying a backend's handle to the index's shared state. Nothing relies on seeing a DROP. */
#include "cache/internal.h"

#include <sys/stat.h>

#include "access/xact.h"
#include "access/xlog.h"
#include "cache/truncation.h"
#include "common/hashfn.h"
#include "compat.h"
#include "shmem/host.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#define FULL_RETRY USECS_PER_SEC
/*
 * A long statement reads the clock once in so many uses, and shares the time only this precisely.
 */
#define USES_PER_CLOCK 16
#define USE_PRECISION_USECS 1000

void
cache_init(void)
{
	common_init();
	truncation_init();
}

static IndexFile
file_of(const CacheHandle *cache)
{
	Relation index = cache->store.index;

	return (IndexFile){index_tablespace(index), index_database(index), index_file_number(index),
					   index->rd_backend};
}

/*
 * Tells a database from an earlier one with its OID. One that is made again from its template has
 * the same paths and identities, and may have the same log. But the old one's trees lack the
 * entries that scans have killed there, whose rows may be live in the new one.
 */
static uint64
database_stamp(void)
{
	static uint64 stamp;
	struct stat file;

	if (stamp != 0)
		return stamp;

	char *path = psprintf("%s/PG_VERSION", DatabasePath);

	if (stat(path, &file) != 0)
		ereport(ERROR, errcode_for_file_access(), errmsg("could not stat file \"%s\": %m", path));
	pfree(path);
	stamp = hash_combine64(file.st_ino, (uint64) file.st_mtim.tv_sec * 1000000000 +
											(uint64) file.st_mtim.tv_nsec);
	return stamp;
}

/* Returns false if the shared state belongs to another index that had this path. */
static bool
check_shared_index(CacheHandle *cache, const RegistryEntry *found, const FileIdentity *identity)
{
	/* The status is read first, so that the store can only be ahead of it. */
	IndexStatus status = shared_index_status(found->shared_index);
	StoreState state;

	store_read_state(&cache->store, &state);
	if (status.id != found->id || status.log_end > state.end ||
		memcmp(&found->identity, identity, sizeof(FileIdentity)) != 0)
		return false;
	/*
	 * The log at the applied point may rightly have been reused: if the tree has moved on
	 * meanwhile, or if a standby's loader has a copy. A load checks the log's history itself, as it
	 * applies it.
	 */
	if (status.tree_id != 0 &&
		!(cache->in_recovery && status.state == TREE_LOADING &&
		  status.applied.position < state.meta.retained_from) &&
		!store_has_history(&cache->store, &state, status.applied) &&
		shared_index_status(found->shared_index).applied.position == status.applied.position)
		shared_index_drop_tree(found->shared_index, status.tree_id, ABSENCE_DISCARDED);
	return shared_index_notify(found->shared_index, found->id, state.end, state.meta.removals_end);
}

/* A failed try to get memory takes milliseconds, so one is not made for every insert. */
static bool
enter_registry(const RegistryEntry *wanted, size_t words, RegistryEntry *found)
{
	if (registry_find(&wanted->file, found))
		return true;
	if (deadline_is_ahead(&common->full_until))
		return false;
	while (!registry_enter(wanted, words, found))
	{
		Victims victims = victims_find(NULL, GetCurrentStatementStartTimestamp(), true, 0, 0);

		if (victims.oldest == NULL)
		{
			deadline_set(&common->full_until, FULL_RETRY);
			return false;
		}
		shared_index_drop_tree(victims.oldest, victims.oldest_tree, ABSENCE_MADE_ROOM);
	}
	return true;
}

static void
find_shared_index(CacheHandle *cache)
{
	StoreMeta meta;
	RegistryEntry found;

	cache_report_lookups(cache);
	cache->shared_index = NULL;
	store_read_meta(&cache->store, &meta);

	RegistryEntry wanted = {.file = file_of(cache),
							.identity = {meta.identity, database_stamp()},
							.index = RelationGetRelid(cache->store.index)};

	while (enter_registry(&wanted, cache->store.words, &found))
	{
		if (check_shared_index(cache, &found, &wanted.identity))
		{
			/* ALTER COLUMN TYPE can hand a file on to a new index. Only workers use the OID. */
			if (found.index != wanted.index)
				found.shared_index->index = wanted.index;
			cache->shared_index = found.shared_index;
			cache->shared_index_id = found.id;
			cache->statement = 0;
			return;
		}
		CHECK_FOR_INTERRUPTS();
		registry_remove(&found);
	}
}

void
cache_open(CacheHandle *cache, const TreeOptions *options)
{
	common_attach();
	cache->tree =
		(Tree){.host = host_for_trees(), .words = cache->store.words, .options = *options};
	cache->tree_id = 0;
	cache->counted_at = 0;
	cache->dead.count = 0;
	cache->dead.removals_end = 0;
	cache->in_recovery = RecoveryInProgress();
	find_shared_index(cache);
}

IndexStatus
handle_status(CacheHandle *cache)
{
	for (bool found_anew = false;; found_anew = true)
	{
		IndexStatus status = cache->shared_index != NULL ? shared_index_status(cache->shared_index)
														 : (IndexStatus){0};

		if (cache->shared_index != NULL ? status.id == cache->shared_index_id : found_anew)
			return status;
		CHECK_FOR_INTERRUPTS();
		find_shared_index(cache);
	}
}

void
handle_attach_tree(CacheHandle *cache, const IndexStatus *status)
{
	tree_attach(&cache->tree, status->header);
	cache->tree.owner = &cache->shared_index->bytes;
	cache->tree_id = status->tree_id;
}

void
handle_mark_used(CacheHandle *cache)
{
	TimestampTz statement = GetCurrentStatementStartTimestamp();

	if (likely(cache->statement == statement && ++cache->uses % USES_PER_CLOCK != 0))
		return;

	TimestampTz now = cache->statement == statement ? GetCurrentTimestamp() : statement;
	TimestampTz last_used = (TimestampTz) pg_atomic_read_u64(&cache->shared_index->last_used);

	cache->statement = statement;
	if (last_used < Max(statement, now - USE_PRECISION_USECS))
		pg_atomic_write_u64(&cache->shared_index->last_used, (uint64) now);
}

void
handle_invalidate_tree(int code, Datum cache)
{
	const CacheHandle *handle = (const CacheHandle *) DatumGetPointer(cache);

	shared_index_invalidate(handle->shared_index, handle->tree_id);
}

/* A failed insert takes its entry back, or else makes the whole tree invalid. */
bool
handle_may_have_withdrawn(const CacheHandle *cache, const ReadView *view)
{
	if (!view->from_tree)
		return false;

	IndexStatus status =
		cache->shared_index != NULL ? shared_index_status(cache->shared_index) : (IndexStatus){0};

	return status.tree_id != view->tree_id || status.state != TREE_READY ||
		   pg_atomic_read_u64(&cache->shared_index->withdrawals) != view->withdrawals;
}

void
cache_sync(CacheHandle *cache, StoreState *state)
{
	uint64 identity = cache->store.identity;

	store_read_state(&cache->store, state);
	if (cache->shared_index == NULL || state->meta.identity != identity ||
		!shared_index_notify(cache->shared_index, cache->shared_index_id, state->end,
							 state->meta.removals_end))
		find_shared_index(cache);
}

/*
 * RecoveryInProgress() is asked first, so the last call, after promotion, sees all that was
 * replayed.
 */
void
cache_follow_recovery(CacheHandle *cache)
{
	bool in_recovery = RecoveryInProgress();
	StoreState state;

	cache_sync(cache, &state);
	cache->in_recovery = in_recovery;
}
