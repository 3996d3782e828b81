/*
 * Uniqueness. The check and the insert happen under the key's lock, so that of two inserts of one
 * key, the second finds the first's entry. The lock is released to wait for another transaction.
 *
 * A conflict is an entry with the new entry's codes. If those are lossy, a live conflict's real
 * values decide. Comparing them can run any code, so it is done without the key's lock, and the
 * conflicts that differ are noted. Under the lock, each live conflict must then be one of those.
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

/* The sizes of the first read of a key, and of later ones. Only dead versions make it many. */
#define FEW_CONFLICTS 16
#define MANY_CONFLICTS 32768

typedef enum Verdict
{
	KEY_IS_FREE,
	KEY_IS_TAKEN,
	KEY_MUST_WAIT, /* until another transaction ends */
	KEY_NEEDS_COMPARING
} Verdict;

typedef struct UniqueCheck
{
	LippIndex *index;
	Relation heap;
	const UniqueRow *row;
	EntryRange key;
	SnapshotData dirty;       /* tells whom to wait for */
	HeapKey *comparing;       /* NULL while values must not be compared */
	StringInfoData different; /* sorted entries whose values were found to differ */
	ReadView different_in;    /* the earliest view that gave one of them */
} UniqueCheck;

/* Compares the row that has just been fetched. Returns whether its values differ. */
static bool
note_if_different(UniqueCheck *check, const ReadView *view, const uint64_t *conflict)
{
	const KeyLayout *layout = check->index->layout;

	heap_key_compute(check->comparing, check->comparing->row);
	if (heap_key_equals(check->comparing, layout,
						(KeyValues){check->row->values, check->row->isnull}))
		return false;
	if (!heap_key_has_codes(check->comparing, layout, conflict))
		lossy_report_outdated(
			RelationGetRelationName(check->index->cache.store.index),
			"A row no longer has the key that it was indexed under. A function that the index uses may have changed.");
	if (check->different.len == 0)
		check->different_in = *view;
	appendBinaryStringInfo(&check->different, (const char *) conflict,
						   (int) entry_bytes(1, layout->words));
	return true;
}

/* Whether `different` has the entry. After a removal, its codes and TID may be a new row's. */
static bool
is_known_different(UniqueCheck *check, const uint64_t *conflict)
{
	size_t words = check->index->layout->words;
	const uint64_t *different = (const uint64_t *) check->different.data;
	size_t count = (size_t) check->different.len / entry_bytes(1, words);

	return entries_through(different, count, conflict, words) >
			   entries_below(different, count, conflict, words) &&
		   !cache_removed_since(&check->index->cache, &check->different_in);
}

static bool
row_is_live(UniqueCheck *check, ItemPointerData tid, bool *all_dead)
{
	if (check->comparing != NULL)
		return heap_key_fetch(check->comparing, tid, &check->dirty, all_dead);
	return table_index_fetch_tuple_check(check->heap, &tid, &check->dirty, all_dead);
}

static Verdict
judge_conflict(UniqueCheck *check, const ReadView *view, const uint64_t *conflict)
{
	CacheHandle *cache = &check->index->cache;
	ItemPointerData tid;
	bool all_dead = false;

	CHECK_FOR_INTERRUPTS();
	key_tid(check->index->layout, conflict, &tid);
	if (ItemPointerEquals(&tid, check->row->tid))
		return KEY_IS_FREE;
	if (!row_is_live(check, tid, &all_dead))
	{
		if (all_dead)
			cache_kill_dead(cache, view, conflict);
		return KEY_IS_FREE;
	}
	/* VACUUM may have removed the entry since it was read, and given its TID to another row. */
	if (cache_removed_since(cache, view) && !cache_holds(cache, conflict))
		return KEY_IS_FREE;
	if (check->index->layout->lossy && check->comparing == NULL)
		return is_known_different(check, conflict) ? KEY_IS_FREE : KEY_NEEDS_COMPARING;
	/* Wait for a speculative row instead of comparing it: its toasted values can vanish. */
	if (check->comparing != NULL && check->dirty.speculativeToken == 0 &&
		note_if_different(check, view, conflict))
		return KEY_IS_FREE;
	return TransactionIdIsValid(check->dirty.xmin) || TransactionIdIsValid(check->dirty.xmax)
			   ? KEY_MUST_WAIT
			   : KEY_IS_TAKEN;
}

/* Judges all entries that have the new entry's codes, and stops at the first that is in the way. */
static Verdict
judge_key(UniqueCheck *check)
{
	CacheHandle *cache = &check->index->cache;
	size_t words = check->index->layout->words;
	uint64_t few[FEW_CONFLICTS * ENTRY_MAX_WORDS];
	uint64_t *conflicts = few;
	Verdict verdict = KEY_IS_FREE;
	EntryRange rest;

	entry_copy(rest.low, check->key.low, words);
	entry_copy(rest.high, check->key.high, words);
	for (size_t limit = FEW_CONFLICTS;; limit = MANY_CONFLICTS)
	{
		ReadView view;

		cache_begin_read(cache, false, &view);

		size_t count = cache_read(cache, &view, &rest, false, conflicts, limit);

		cache_end_read(&view);
		cache_count_lookups(cache, &view, limit == FEW_CONFLICTS);
		for (size_t i = 0; i < count && verdict == KEY_IS_FREE; i++)
			verdict = judge_conflict(check, &view, conflicts + i * words);
		if (verdict != KEY_IS_FREE || count < limit ||
			!entry_range_after(&rest, conflicts + (count - 1) * words, false, words))
			break;
		if (conflicts == few)
			conflicts = palloc(entry_bytes(MANY_CONFLICTS, words));
	}
	if (conflicts != few)
		pfree(conflicts);
	return verdict;
}

/* Like judge_key(), but compares real values. The key's lock must not be held. */
static Verdict
judge_values(UniqueCheck *check)
{
	if (check->different.data == NULL)
		initStringInfo(&check->different);
	resetStringInfo(&check->different);
	check->comparing = heap_key_begin(check->heap, check->index->cache.store.index);

	Verdict verdict = judge_key(check);

	heap_key_end(check->comparing);
	check->comparing = NULL;
	return verdict;
}

/* Returns with the key's lock held, and never with KEY_NEEDS_COMPARING. */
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
new_row_is_live(const UniqueCheck *check)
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

/* For an upsert, wait only until it confirms or withdraws its row: it may then wait for us. */
static void
wait_for_writer(const UniqueCheck *check)
{
	const SnapshotData *dirty = &check->dirty;
	TransactionId writer = TransactionIdIsValid(dirty->xmin) ? dirty->xmin : dirty->xmax;

	Assert(TransactionIdIsValid(writer));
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
						(verdict == KEY_IS_TAKEN && !new_row_is_live(check));

		if (accepted && kind != UNIQUE_CHECK_EXISTING)
			cache_add(cache, entry);
		key_lock_release();
		Assert(verdict != KEY_NEEDS_COMPARING);
		if (accepted)
			return verdict == KEY_IS_FREE;
		if (verdict == KEY_IS_TAKEN)
			report_duplicate(check);
		wait_for_writer(check);
	}
}

bool
unique_insert(LippIndex *index, Relation heap, const UniqueRow *row, IndexUniqueCheck kind)
{
	Relation relation = index->cache.store.index;
	UniqueCheck check;

	Assert(kind != UNIQUE_CHECK_NO);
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
	check.different = (StringInfoData){0};

	bool unique = insert_checked(&check, kind);

	if (check.different.data != NULL)
		pfree(check.different.data);
	return unique;
}
