/* Inserting, and the uniqueness check. */
#include "am/lipp.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/predicate.h"
#include "utils/snapmgr.h"

#define RIVALS_AT_ONCE 16

typedef enum Verdict
{
	KEY_IS_FREE,
	KEY_IS_TAKEN,
	KEY_IS_IN_DOUBT /* until another transaction ends */
} Verdict;

typedef struct UniqueCheck
{
	LippIndex *index;
	Relation heap;
	ItemPointer tid;
	EntryRange key;
	SnapshotData dirty; /* tells whom to wait for */
} UniqueCheck;

static Verdict
judge_rival(UniqueCheck *check, const Reading *reading, const uint64_t *rival)
{
	Cache *cache = &check->index->cache;
	ItemPointerData tid;
	bool all_dead = false;

	key_tid(check->index->layout, rival, &tid);
	if (ItemPointerEquals(&tid, check->tid))
		return KEY_IS_FREE;
	if (!table_index_fetch_tuple_check(check->heap, &tid, &check->dirty, &all_dead))
	{
		if (all_dead)
			cache_kill(cache, reading, rival);
		return KEY_IS_FREE;
	}
	/* A live row at a recycled TID is no rival. */
	if (cache_removed_since(cache, reading) && !cache_holds(cache, rival))
		return KEY_IS_FREE;
	return TransactionIdIsValid(check->dirty.xmin) || TransactionIdIsValid(check->dirty.xmax)
			   ? KEY_IS_IN_DOUBT
			   : KEY_IS_TAKEN;
}

/* The key's lock is held, so no entry with this key is added meanwhile. */
static Verdict
judge_key(UniqueCheck *check)
{
	Cache *cache = &check->index->cache;
	size_t words = check->index->layout->words;
	uint64_t rivals[RIVALS_AT_ONCE * ENTRY_MAX_WORDS];
	EntryRange rest;
	size_t count;

	entry_copy(rest.low, check->key.low, words);
	entry_copy(rest.high, check->key.high, words);
	do
	{
		Reading reading;

		cache_begin_read(cache, false, &reading);
		count = cache_read(cache, &reading, &rest, false, rivals, RIVALS_AT_ONCE);
		cache_end_read(&reading);
		for (size_t i = 0; i < count; i++)
		{
			Verdict verdict = judge_rival(check, &reading, rivals + i * words);

			if (verdict != KEY_IS_FREE)
				return verdict;
		}
	} while (count == RIVALS_AT_ONCE &&
			 entry_range_after(&rest, rivals + (count - 1) * words, false, words));
	return KEY_IS_FREE;
}

/* CREATE INDEX CONCURRENTLY can offer a row that has been deleted since. */
static bool
own_row_is_live(const UniqueCheck *check)
{
	ItemPointerData tid = *check->tid;

	return table_index_fetch_tuple_check(check->heap, &tid, SnapshotSelf, NULL);
}

static void
report_duplicate(const UniqueCheck *check, const uint64_t *entry)
{
	Relation relation = check->index->cache.store.index;

	/* A serialization failure, if there is one, is the better answer. */
	CheckForSerializableConflictIn(relation, NULL, InvalidBlockNumber);

	char *key = lipp_describe_key(check->index, entry);

	ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
			errmsg("duplicate key value violates unique constraint \"%s\"",
				   RelationGetRelationName(relation)),
			key != NULL ? errdetail("Key %s already exists.", key) : 0,
			errtableconstraint(check->heap, RelationGetRelationName(relation)));
}

/* Returns whether the key is known to be unique. */
static bool
insert_unique(UniqueCheck *check, const uint64_t *entry, IndexUniqueCheck kind)
{
	Cache *cache = &check->index->cache;

	key_range(check->index->layout, entry, &check->key);
	InitDirtySnapshot(check->dirty);
	for (;;)
	{
		LWLock *lock = cache_key_lock(cache, check->key.low);

		/* Nothing can be cancelled under the lock, so a load has to come first. */
		cache_prepare(cache);
		LWLockAcquire(lock, LW_EXCLUSIVE);

		Verdict verdict = judge_key(check);
		bool accepted = verdict == KEY_IS_FREE || kind == UNIQUE_CHECK_PARTIAL ||
						(verdict == KEY_IS_TAKEN && !own_row_is_live(check));

		if (accepted && kind != UNIQUE_CHECK_EXISTING)
			cache_add(cache, entry);
		LWLockRelease(lock);
		if (accepted)
			return verdict == KEY_IS_FREE;
		if (verdict == KEY_IS_TAKEN)
			report_duplicate(check, entry);
		XactLockTableWait(TransactionIdIsValid(check->dirty.xmin) ? check->dirty.xmin
																  : check->dirty.xmax,
						  check->heap, check->tid, XLTW_InsertIndex);
	}
}

bool
lipp_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			IndexUniqueCheck kind, bool unchanged, struct IndexInfo *info)
{
	LippIndex *index = lipp_index(relation);
	uint64_t entry[ENTRY_MAX_WORDS];
	bool unique = kind != UNIQUE_CHECK_NO;

	cache_follow(&index->cache);
	key_encode(index->layout, values, isnull, tid, entry);
	if (unique && (relation->rd_index->indnullsnotdistinct || !key_has_null(index->layout, entry)))
	{
		UniqueCheck check;

		check.index = index;
		check.heap = heap;
		check.tid = tid;
		unique = insert_unique(&check, entry, kind);
	}
	else if (kind != UNIQUE_CHECK_EXISTING)
		cache_add(&index->cache, entry);

	/* Core looked before the entry could be seen, and would miss a reader in between. */
	CheckForSerializableConflictIn(relation, NULL, InvalidBlockNumber);
	return unique;
}
