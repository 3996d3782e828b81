/*
 * Changing an index. A writer changes the tree first, and appends to the log second. If the tree
 * had the whole log until then, it still has, so writers in different shards never wait for each
 * other. Otherwise the record is left for a catch-up, which may harmlessly apply it a second time.
 * So it is if a range has begun to be loaded meanwhile, which may lack the change: see
 * range_load.c.
 *
 * The gate is left before the append, so that nobody who drops a tree waits for a writer's I/O.
 * When an insert writes WAL, it holds the lock on the log's last page, and its key lock if it has
 * one.
 */
#include "cache/internal.h"

/* Entries are prefetched in groups of this size, so that their cache misses overlap. */
#define ENTRIES_AT_ONCE 16

typedef struct Write
{
	CacheHandle *cache;
	const uint64_t *entries;
	size_t count;
	bool removes;
	uint64 tree_id;    /* of the tree that it has changed, or 0 */
	uint32 fills;      /* as they were before the change */
	bool applied;      /* that tree has all of the change */
	uint64 untold_end; /* of records that the shared state has not heard of */
} Write;

/*
 * Moves the applied point past the records, if it stands just before them in the tree that we have
 * changed. The page's lock keeps other appends out, and a tree that is not behind has no catch-up,
 * so only a drop of the tree can get in between.
 */
static bool
move_applied_point(const Write *write, const Appended *appended)
{
	SharedIndex *shared_index = write->cache->shared_index;
	IndexStatus *status = &shared_index->status;
	LogPoint point = shared_index_status(shared_index).applied;

	if (point.position != appended->position)
		return false;
	point = (LogPoint){appended->position + appended->count, appended->block,
					   digest_extend(point.digest, appended->records,
									 entry_bytes(appended->count, write->cache->store.words))};
	SpinLockAcquire(&shared_index->mutex);

	bool same_tree = status->tree_id == write->tree_id &&
					 pg_atomic_read_u32(&shared_index->fills) == write->fills;

	if (same_tree)
	{
		status->applied = point;
		status->log_end = point.position;
	}
	SpinLockRelease(&shared_index->mutex);
	return same_tree;
}

/* An AppendHook. A tree that was loaded while we wrote learns here that it is behind. */
static void
note_append(const Appended *appended, void *argument)
{
	Write *write = argument;
	CacheHandle *cache = write->cache;
	uint64 end = appended->position + appended->count;

	if (write->applied && move_applied_point(write, appended) && !write->removes)
		return;
	if (cache->shared_index == NULL ||
		!shared_index_notify(cache->shared_index, cache->shared_index_id, end,
							 write->removes ? end : 0))
		write->untold_end = end;
}

/*
 * If our shared state is gone, the index may have a new one. A loader reads the end of the log
 * after that exists, and we look it up after our append, so one of the two sees our records.
 */
static void
finish_write(const Write *write)
{
	StoreState state;

	if (write->untold_end != 0)
		cache_sync(write->cache, &state);
}

bool
write_delete_from_tree(CacheHandle *cache, const uint64_t *entries, size_t count,
					   bool (*confirm)(void *), void *argument)
{
	volatile bool done = true;

	Assert(gate_is_held());
	BEGIN_TREE_CHANGE(cache);
	{
		for (size_t i = 0; i < count && done; i++)
			done = tree_delete(&cache->tree, entries + i * cache->store.words, confirm, argument) !=
				   TREE_NO_MEMORY;
	}
	END_TREE_CHANGE(cache);
	gate_leave();
	return done;
}

/* Returns true inside the gate, if there is a tree to change. */
static bool
enter_tree(Write *write)
{
	uint64 removals_end;

	if (!catchup_enter_tree(write->cache, &removals_end))
		return false;
	write->tree_id = write->cache->tree_id;
	/* Locking a shard is a barrier, so this is read before the shard is. */
	write->fills = pg_atomic_read_u32(&write->cache->shared_index->fills);
	return true;
}

/*
 * Runs when an insert fails. VACUUM finds dead entries in the store, so one that only the tree has
 * would outlive its row, and must be taken out. Buffers may still be locked, but nobody inside a
 * gate waits for one.
 *
 * A scan may have copied the entry, and no removal in the log will tell it that the entry has gone.
 * So the withdrawal is counted. That happens before the transaction aborts, so before VACUUM can
 * act.
 */
static void
take_back(int code, Datum argument)
{
	const Write *write = (const Write *) DatumGetPointer(argument);
	CacheHandle *cache = write->cache;

	/* An error inside the gate may have left the tree half changed, and locked. */
	if (!gate_is_held() && !proc_exit_inprogress &&
		shared_index_enter_tree(cache->shared_index, write->tree_id) &&
		write_delete_from_tree(cache, write->entries, write->count, NULL, NULL))
		pg_atomic_fetch_add_u64(&cache->shared_index->withdrawals, 1);
	else
		shared_index_invalidate(cache->shared_index, write->tree_id);
}

/* Returns how many of the entries went in before memory ran short. */
static size_t
insert_some(Tree *tree, const uint64_t *entries, size_t count)
{
	Assert(gate_is_held());
	for (size_t i = 0; i < count; i++, entries += tree->words)
	{
		if (i % ENTRIES_AT_ONCE == 0 && count > 1)
			tree_prefetch_many(tree, entries, Min(count - i, ENTRIES_AT_ONCE), tree->words);
		if (tree_insert(tree, entries) == TREE_NO_MEMORY)
			return i;
	}
	return count;
}

/*
 * Call inside the gate, which it leaves. Returns false if the tree has gone. Room is made before
 * the append, or the tree would fall behind, and everybody would have to wait for that room to
 * catch up.
 */
static bool
insert_into_tree(const Write *write)
{
	CacheHandle *cache = write->cache;
	size_t done = 0;

	do
	{
		done += insert_some(&cache->tree, write->entries + done * cache->store.words,
							write->count - done);
		gate_leave();
		if (likely(done == write->count))
			return true;
		CHECK_FOR_INTERRUPTS();
	} while (evict_make_room(cache, 0) &&
			 shared_index_enter_tree(cache->shared_index, write->tree_id));
	return false;
}

void
cache_add_many(CacheHandle *cache, const uint64_t *entries, size_t count)
{
	Write write = {.cache = cache, .entries = entries, .count = count};

	Assert(!cache->in_recovery);
	if (!enter_tree(&write))
		store_add(&cache->store, entries, count, note_append, &write);
	else
	{
		handle_mark_used(cache);
		PG_ENSURE_ERROR_CLEANUP(take_back, PointerGetDatum(&write));
		{
			write.applied = insert_into_tree(&write);
			store_add(&cache->store, entries, count, note_append, &write);
		}
		PG_END_ENSURE_ERROR_CLEANUP(take_back, PointerGetDatum(&write));
	}
	finish_write(&write);
}

/* Nothing is taken back if the append fails: the tree then only lacks entries of dead rows. */
void
cache_remove(CacheHandle *cache, const uint64_t *entries, size_t count)
{
	Write write = {cache, .removes = true};

	Assert(!cache->in_recovery);
	if (enter_tree(&write))
	{
		write.applied = write_delete_from_tree(cache, entries, count, NULL, NULL);
		if (!write.applied)
			evict_make_room(cache, 0);
	}
	PAUSE_POINT("vacuum-before-append");
	store_remove(&cache->store, entries, count, NULL, note_append, &write);
	finish_write(&write);
	load_help(cache);
}

void
write_log_removals(CacheHandle *cache, const uint64_t *entries, size_t count, uint64 *removals_end)
{
	Write write = {cache, .removes = true};

	PAUSE_POINT("before-kill-in-store");
	store_remove(&cache->store, entries, count, removals_end, note_append, &write);
	finish_write(&write);
}
