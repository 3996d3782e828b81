/*
 * A writer changes the tree first and the log second. If the tree had the whole log until
 * then, it still has, so writers in different shards never wait for each other's changes.
 * Otherwise the record is left for a catch-up, which may apply it a second time. The gate is
 * left before the append, so that nobody waits for a writer's I/O.
 */
#include "cache/internal.h"

/* Their cache misses overlap. */
#define ENTRIES_AT_ONCE 16

typedef struct Write
{
	CacheHandle *cache;
	const uint64_t *entries;
	size_t count;
	bool removes;
	uint64 tree_id; /* of the tree that it has changed, or 0 */
	bool applied;   /* that tree has all of the change */
	bool appending;
	uint64 untold_end; /* of records that the residence has not heard of */
} Write;

/* The page lock keeps other appends out, so only a catch-up or a drop could get in between. */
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

	bool same_tree = status->tree_id == write->tree_id;

	if (same_tree)
	{
		status->applied = point;
		status->log_end = point.position;
	}
	SpinLockRelease(&shared_index->mutex);
	return same_tree;
}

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

static void
finish_write(const Write *write)
{
	StoreState state;

	if (write->untold_end != 0)
		cache_sync(write->cache, &state);
	else if (write->tree_id != 0 && !write->applied)
		evict_make_room(write->cache, 0);
}

/* Inside the gate, which it leaves. False if memory ran short. */
static bool
delete_from_tree(CacheHandle *cache, const uint64_t *entries, size_t count, bool (*confirm)(void *),
				 void *argument)
{
	volatile bool done = true;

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

/*
 * An entry that is in no store would outlive its row, so a failed append takes it out of the
 * tree again. Buffers may still be locked, but nobody inside a gate waits for one.
 */
static void
take_back(int code, Datum argument)
{
	const Write *write = (const Write *) DatumGetPointer(argument);
	CacheHandle *cache = write->cache;

	if (write->appending && !proc_exit_inprogress)
	{
		gate_enter();

		IndexStatus status = shared_index_status(cache->shared_index);

		if (status.tree_id != write->tree_id || status.state != TREE_READY)
			gate_leave();
		else if (delete_from_tree(cache, write->entries, write->count, NULL, NULL))
			return;
	}
	shared_index_invalidate(cache->shared_index, write->tree_id);
}

static bool
insert_into_tree(Tree *tree, const uint64_t *entries, size_t count)
{
	for (size_t i = 0; i < count; i++, entries += tree->words)
	{
		if (i % ENTRIES_AT_ONCE == 0 && count > 1)
			tree_prefetch_many(tree, entries, Min(count - i, ENTRIES_AT_ONCE), tree->words);
		if (tree_insert(tree, entries) == TREE_NO_MEMORY)
			return false;
	}
	return true;
}

void
cache_add_many(CacheHandle *cache, const uint64_t *entries, size_t count)
{
	Write write = {.cache = cache, .entries = entries, .count = count};
	uint64 removals_end;

	if (!catchup_enter_tree(cache, &removals_end))
		store_add(&cache->store, entries, count, note_append, &write);
	else
	{
		write.tree_id = cache->tree_id;
		handle_mark_used(cache);
		PG_ENSURE_ERROR_CLEANUP(take_back, PointerGetDatum(&write));
		{
			write.applied = insert_into_tree(&cache->tree, entries, count);
			gate_leave();
			write.appending = true;
			store_add(&cache->store, entries, count, note_append, &write);
		}
		PG_END_ENSURE_ERROR_CLEANUP(take_back, PointerGetDatum(&write));
	}
	finish_write(&write);
}

/* If the log does not follow, the tree only lacks dead entries. */
void
cache_remove(CacheHandle *cache, const uint64_t *entries, size_t count)
{
	Write write = {cache, .removes = true};
	uint64 removals_end;

	if (catchup_enter_tree(cache, &removals_end))
	{
		write.tree_id = cache->tree_id;
		write.applied = delete_from_tree(cache, entries, count, NULL, NULL);
	}
	store_remove(&cache->store, entries, count, NULL, note_append, &write);
	finish_write(&write);
}

typedef struct Kill
{
	SharedIndex *shared_index;
	uint64 removals_end;
} Kill;

/* After a removal, the same key and TID may belong to a new row. */
static bool
nothing_was_removed(void *argument)
{
	const Kill *kill = argument;

	return pg_atomic_read_u64(&kill->shared_index->removals_end) <= kill->removals_end;
}

static void
kill_in_tree(CacheHandle *cache, const ReadView *view, const uint64_t *entries, size_t count)
{
	uint64 removals_end;

	if (!catchup_enter_tree(cache, &removals_end))
		return;

	Kill kill = {cache->shared_index, view->removals_end};

	if (cache->tree_id != view->tree_id)
		gate_leave();
	else if (!delete_from_tree(cache, entries, count, nothing_was_removed, &kill))
		evict_make_room(cache, 0);
}

void
cache_kill_dead(CacheHandle *cache, const ReadView *view, const uint64_t *entry)
{
	if (view->from_tree && !cache->in_recovery)
		kill_in_tree(cache, view, entry, 1);
}

/* Pruning has raised its conflict on every standby, so the removal needs none of its own. */
void
cache_kill_pruned(CacheHandle *cache, ReadView *view, const uint64_t *entries, size_t count)
{
	Write write = {cache, .removes = true};

	if (view->from_tree)
		kill_in_tree(cache, view, entries, count);
	else if (!cache->in_recovery && store_has_spare_room(&cache->store))
	{
		store_remove(&cache->store, entries, count, &view->removals_end, note_append, &write);
		finish_write(&write);
	}
}
