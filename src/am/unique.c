/*
 * A rival is an entry with the new entry's codes. If they are lossy, a live rival's values decide.
 * Comparing them can run any code, so it is done without the key's lock. Under the lock it is
 * then enough that every live rival is one of those that were cleared.
 */
#include "am/unique.h"

#include "access/tableam.h"
#include "am/key_lock.h"
#include "miscadmin.h"
#include "scan/collation_check.h"
#include "scan/heap_key.h"
#include "scan/predicate.h"
#include "storage/lmgr.h"
#include "utils/snapmgr.h"

/* A key has many entries only if it has dead versions. */
#define FEW_RIVALS 16
#define MANY_RIVALS 32768

typedef enum Verdict
{
	KEY_IS_FREE,
	KEY_IS_TAKEN,
	KEY_IS_IN_DOUBT, /* until another transaction ends */
	KEY_NEEDS_COMPARING
} Verdict;

typedef struct UniqueCheck
{
	LippIndex *index;
	Relation heap;
	const UniqueRow *row;
	EntryRange key;
	SnapshotData dirty;     /* tells whom to wait for */
	HeapKey *comparing;     /* NULL while values must not be compared */
	StringInfoData cleared; /* the sorted rivals whose values differ */
	ReadView cleared_in;    /* the earliest that gave one of them */
} UniqueCheck;

/* Returns whether the rival's values differ, and remembers it if so. */
static bool
clear_rival(UniqueCheck *check, const ReadView *view, const uint64_t *rival)
{
	const KeyLayout *layout = check->index->layout;

	heap_key_compute(check->comparing, check->comparing->row);
	if (heap_key_equals(check->comparing, layout,
						(KeyValues){check->row->values, check->row->isnull}))
		return false;
	if (!heap_key_has_codes(check->comparing, layout, rival))
		lossy_report_outdated(
			RelationGetRelationName(check->index->cache.store.index),
			"A row no longer has the key that it was indexed under. A function that the index uses may have changed.");
	if (check->cleared.len == 0)
		check->cleared_in = *view;
	appendBinaryStringInfo(&check->cleared, (const char *) rival,
						   (int) entry_bytes(1, layout->words));
	return true;
}

/* After a removal, the same codes and TID may belong to a new row. */
static bool
rival_was_cleared(UniqueCheck *check, const uint64_t *rival)
{
	size_t words = check->index->layout->words;
	const uint64_t *cleared = (const uint64_t *) check->cleared.data;
	size_t count = (size_t) check->cleared.len / entry_bytes(1, words);

	return entries_through(cleared, count, rival, words) >
			   entries_below(cleared, count, rival, words) &&
		   !cache_removed_since(&check->index->cache, &check->cleared_in);
}

static bool
rival_is_live(UniqueCheck *check, ItemPointerData tid, bool *all_dead)
{
	if (check->comparing != NULL)
		return heap_key_fetch(check->comparing, tid, &check->dirty, all_dead);
	return table_index_fetch_tuple_check(check->heap, &tid, &check->dirty, all_dead);
}

static Verdict
judge_rival(UniqueCheck *check, const ReadView *view, const uint64_t *rival)
{
	CacheHandle *cache = &check->index->cache;
	ItemPointerData tid;
	bool all_dead = false;

	CHECK_FOR_INTERRUPTS();
	key_tid(check->index->layout, rival, &tid);
	if (ItemPointerEquals(&tid, check->row->tid))
		return KEY_IS_FREE;
	if (!rival_is_live(check, tid, &all_dead))
	{
		if (all_dead)
			cache_kill_dead(cache, view, rival);
		return KEY_IS_FREE;
	}
	/* A live row at a recycled TID is no rival. */
	if (cache_removed_since(cache, view) && !cache_holds(cache, rival))
		return KEY_IS_FREE;
	if (check->index->layout->lossy && check->comparing == NULL)
		return rival_was_cleared(check, rival) ? KEY_IS_FREE : KEY_NEEDS_COMPARING;
	/* A speculative row's toasted values can vanish, so it is waited for first. */
	if (check->comparing != NULL && check->dirty.speculativeToken == 0 &&
		clear_rival(check, view, rival))
		return KEY_IS_FREE;
	return TransactionIdIsValid(check->dirty.xmin) || TransactionIdIsValid(check->dirty.xmax)
			   ? KEY_IS_IN_DOUBT
			   : KEY_IS_TAKEN;
}

static Verdict
judge_key(UniqueCheck *check)
{
	CacheHandle *cache = &check->index->cache;
	size_t words = check->index->layout->words;
	uint64_t few[FEW_RIVALS * ENTRY_MAX_WORDS];
	uint64_t *rivals = few;
	Verdict verdict = KEY_IS_FREE;
	EntryRange rest;

	entry_copy(rest.low, check->key.low, words);
	entry_copy(rest.high, check->key.high, words);
	for (size_t limit = FEW_RIVALS;; limit = MANY_RIVALS)
	{
		ReadView view;

		cache_begin_read(cache, false, &view);

		size_t count = cache_read(cache, &view, &rest, false, rivals, limit);

		cache_end_read(&view);
		for (size_t i = 0; i < count && verdict == KEY_IS_FREE; i++)
			verdict = judge_rival(check, &view, rivals + i * words);
		if (verdict != KEY_IS_FREE || count < limit ||
			!entry_range_after(&rest, rivals + (count - 1) * words, false, words))
			break;
		if (rivals == few)
			rivals = palloc(entry_bytes(MANY_RIVALS, words));
	}
	if (rivals != few)
		pfree(rivals);
	return verdict;
}

static Verdict
judge_values(UniqueCheck *check)
{
	if (check->cleared.data == NULL)
		initStringInfo(&check->cleared);
	resetStringInfo(&check->cleared);
	check->comparing = heap_key_begin(check->heap, check->index->cache.store.index);

	Verdict verdict = judge_key(check);

	heap_key_end(check->comparing);
	check->comparing = NULL;
	return verdict;
}

/* Returns with the key's lock held, and never asks for comparing. */
static Verdict
lock_and_decide(UniqueCheck *check)
{
	CacheHandle *cache = &check->index->cache;

	for (;;)
	{
		cache_prepare(cache);
		key_lock_acquire(&cache->store, check->key.low);

		Verdict verdict = judge_key(check);

		if (likely(verdict != KEY_NEEDS_COMPARING))
			return verdict;
		key_lock_release();
		verdict = judge_values(check);
		if (verdict != KEY_IS_FREE)
		{
			key_lock_acquire(&cache->store, check->key.low);
			return verdict;
		}
	}
}

/* CREATE INDEX CONCURRENTLY can offer a row that has been deleted since. */
static bool
own_row_is_live(const UniqueCheck *check)
{
	ItemPointerData tid = *check->row->tid;

	return table_index_fetch_tuple_check(check->heap, &tid, SnapshotSelf, NULL);
}

static void
report_duplicate(const UniqueCheck *check)
{
	Relation relation = check->index->cache.store.index;

	/* A serialization failure, if there is one, is the better answer. */
	predicate_check_insert(check->index, check->row->entry);

	char *key = BuildIndexValueDescription(relation, check->row->values, check->row->isnull);

	ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
			errmsg("duplicate key value violates unique constraint \"%s\"",
				   RelationGetRelationName(relation)),
			key != NULL ? errdetail("Key %s already exists.", key) : 0,
			errtableconstraint(check->heap, RelationGetRelationName(relation)));
}

/* An upsert may take its row back and then wait for us, so wait only for its decision. */
static void
wait_for_rival(const UniqueCheck *check)
{
	const SnapshotData *dirty = &check->dirty;
	TransactionId writer = TransactionIdIsValid(dirty->xmin) ? dirty->xmin : dirty->xmax;

	if (dirty->speculativeToken != 0)
		SpeculativeInsertionWait(writer, dirty->speculativeToken);
	else
		XactLockTableWait(writer, check->heap, check->row->tid, XLTW_InsertIndex);
}

/* Returns whether the key is known to be unique. */
static bool
insert_checked(UniqueCheck *check, IndexUniqueCheck kind)
{
	CacheHandle *cache = &check->index->cache;
	const uint64_t *entry = check->row->entry;

	key_range(check->index->layout, entry, &check->key);
	InitDirtySnapshot(check->dirty);
	for (;;)
	{
		Verdict verdict = lock_and_decide(check);
		bool accepted = verdict == KEY_IS_FREE || kind == UNIQUE_CHECK_PARTIAL ||
						(verdict == KEY_IS_TAKEN && !own_row_is_live(check));

		if (accepted && kind != UNIQUE_CHECK_EXISTING)
			cache_add(cache, entry);
		key_lock_release();
		if (accepted)
			return verdict == KEY_IS_FREE;
		if (verdict == KEY_IS_TAKEN)
			report_duplicate(check);
		wait_for_rival(check);
	}
}

bool
unique_insert(LippIndex *index, Relation heap, const UniqueRow *row, IndexUniqueCheck kind)
{
	Relation relation = index->cache.store.index;
	UniqueCheck check;

	if (!relation->rd_index->indnullsnotdistinct && key_has_null(index->layout, row->entry))
	{
		if (kind != UNIQUE_CHECK_EXISTING)
			cache_add(&index->cache, row->entry);
		return true;
	}
	collation_check_if_due(index);
	check.index = index;
	check.heap = heap;
	check.row = row;
	check.comparing = NULL;
	check.cleared = (StringInfoData){0};

	bool unique = insert_checked(&check, kind);

	if (check.cleared.data != NULL)
		pfree(check.cleared.data);
	return unique;
}
