/*
 * A writer changes the tree first and the log second. If the tree had the whole log until
 * then, it still has, so writers in different shards never wait for each other's changes.
 * Otherwise the record is left for a catch-up, which may apply it a second time.
 */
#include "cache/internal.h"

#include "common/hashfn.h"

typedef struct Write
{
	CacheHandle *cache;
	bool in_tree;      /* the gate is held */
	bool applied;      /* the tree has the change */
	uint64 untold_end; /* of records that the residence has not heard of */
	bool removes;
} Write;

static void
note_append(const Appended *appended, void *argument)
{
	Write *write = argument;
	CacheHandle *cache = write->cache;
	Residence *residence = cache->residence;
	uint64 end = appended->position + appended->count;

	if (write->applied)
	{
		/* The page lock keeps other appends out, so only a catch-up could get in between. */
		LogPoint point = residence_status(residence).applied;

		if (point.position == appended->position)
		{
			point = (LogPoint){end, appended->block,
							   digest_extend(point.digest, appended->records,
											 entry_bytes(appended->count, cache->store.words))};
			SpinLockAcquire(&residence->mutex);
			residence->status.applied = point;
			residence->status.log_end = end;
			SpinLockRelease(&residence->mutex);
			if (!write->removes)
				return;
		}
	}
	if (residence == NULL ||
		!residence_notify(residence, cache->residence_id, end, write->removes ? end : 0))
		write->untold_end = end;
}

static void
finish_write(Write *write)
{
	StoreState state;

	if (write->in_tree)
		gate_leave();
	if (write->untold_end != 0)
		cache_sync(write->cache, &state);
	if (write->in_tree && !write->applied)
		evict_make_room(write->cache, 0);
}

/* The append is part of the change: an entry that is in no store would outlive its row. */
void
cache_add(CacheHandle *cache, const uint64_t *entry)
{
	uint64 removals_end;
	Write write = {.cache = cache, .in_tree = catchup_enter_tree(cache, &removals_end)};

	if (!write.in_tree)
		store_add(&cache->store, entry, note_append, &write);
	else
	{
		handle_mark_used(cache);
		BEGIN_TREE_CHANGE(cache);
		{
			write.applied = tree_insert(&cache->tree, entry) != TREE_NO_MEMORY;
			store_add(&cache->store, entry, note_append, &write);
		}
		END_TREE_CHANGE(cache);
	}
	finish_write(&write);
}

/* False if memory ran short. */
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
	return done;
}

/* If the log does not follow, the tree only lacks dead entries. */
void
cache_remove(CacheHandle *cache, const uint64_t *entries, size_t count)
{
	uint64 removals_end;
	Write write = {
		.cache = cache, .in_tree = catchup_enter_tree(cache, &removals_end), .removes = true};

	write.applied = write.in_tree && delete_from_tree(cache, entries, count, NULL, NULL);
	store_remove(&cache->store, entries, count, note_append, &write);
	finish_write(&write);
}

typedef struct Kill
{
	Residence *residence;
	uint64 removals_end;
} Kill;

/* After a removal, the same key and TID may belong to a new row. */
static bool
nothing_was_removed(void *argument)
{
	const Kill *kill = argument;

	return pg_atomic_read_u64(&kill->residence->removals_end) <= kill->removals_end;
}

void
cache_kill(CacheHandle *cache, const Reading *reading, const uint64_t *entry)
{
	uint64 removals_end;

	if (!reading->from_tree || cache->in_recovery || !catchup_enter_tree(cache, &removals_end))
		return;

	Kill kill = {cache->residence, reading->removals_end};
	bool done = cache->tree_id != reading->tree_id ||
				delete_from_tree(cache, entry, 1, nothing_was_removed, &kill);

	gate_leave();
	if (!done)
		evict_make_room(cache, 0);
}

LWLock *
cache_key_lock(const CacheHandle *cache, const uint64_t *entry)
{
	uint32 hash =
		hash_bytes((const unsigned char *) entry, (int) entry_bytes(1, cache->store.words));

	return &common->key_locks[(hash ^ cache->store.identity) % KEY_LOCKS].lock;
}

void
cache_wait_for_writers(void)
{
	gate_pass_all();
}
