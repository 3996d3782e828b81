/*
 * lipp_verify: the tree's invariants, and then one pass in entry order over the table's live rows,
 * the store and the tree. The snapshot is older than all that is read, so its rows must be in both.
 * Other differences are normal, except an entry that only the tree has.
 */
#include "admin/admin.h"
#include "build/row_sort.h"

#include "access/tableam.h"
#include "access/transam.h"
#include "access/xact.h"
#include "cache/insert_buffer.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

#define SUSPECTS_AT_ONCE 4096
/* A sound entry can look wrong once, if it is removed and added again between our reads. */
#define SECOND_LOOKS 3

typedef struct Check
{
	Relation heap;
	LippIndex *index;
	CacheHandle *cache;
	size_t words;
	StoreStream *stream;
	const uint64_t *stored; /* the first entry of the store that has not been passed */
	RowSort rows;
	const uint64_t *row;
	uint64_t *suspects; /* in the tree, but not in the stream */
	size_t suspect_count;
} Check;

static void
report_fault(const Check *check, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is corrupted", RelationGetRelationName(check->cache->store.index)),
			errdetail_internal("%s", detail), errhint("Please REINDEX it."));
}

static void
report_entry(const Check *check, const char *fault, const uint64_t *entry)
{
	ItemPointerData tid;

	key_tid(check->index->layout, entry, &tid);
	report_fault(check, psprintf("Row (%u,%u) %s.", ItemPointerGetBlockNumberNoCheck(&tid),
								 ItemPointerGetOffsetNumberNoCheck(&tid), fault));
}

static void
collect_rows(Check *check, Relation heap, Snapshot snapshot)
{
	Relation relation = check->cache->store.index;
	IndexInfo *info = BuildIndexInfo(relation);

	if (IsolationUsesXactSnapshot() && relation->rd_index->indcheckxmin &&
		!TransactionIdPrecedes(HeapTupleHeaderGetXmin(relation->rd_indextuple->t_data),
							   snapshot->xmin))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("index \"%s\" is newer than the transaction's snapshot",
					   RelationGetRelationName(relation)));

	/* A concurrent build is the kind that scans with an MVCC snapshot. */
	info->ii_Concurrent = true;
	check->rows = row_sort_begin(check->index->layout, maintenance_work_mem);
	table_index_build_scan(heap, relation, info, true, false, row_sort_add, &check->rows,
						   table_beginscan_strat(heap, snapshot, 0, NULL, true, true));
	sorter_sort(check->rows.sorter);
	check->row = sorter_next(check->rows.sorter);
}

/* Passes the store's entries up to this one, and returns whether it is among them. */
static bool
store_reaches(Check *check, const uint64_t *entry)
{
	while (check->stored != NULL && entry_less(check->stored, entry, check->words))
	{
		uint64_t passed[ENTRY_MAX_WORDS];

		entry_copy(passed, check->stored, check->words);
		check->stored = store_stream_next(check->stream);
		if (check->stored != NULL && !entry_less(passed, check->stored, check->words))
			report_entry(check, "is out of order in the index's pages", check->stored);
	}
	return check->stored != NULL && entry_equal(check->stored, entry, check->words);
}

/* Keeps the suspects that the store lacks even now. They are sorted, so one pass will do. */
static void
drop_stored_suspects(Check *check)
{
	Check later = *check;
	size_t kept = 0;

	later.stream = store_stream_begin(&check->cache->store, maintenance_work_mem, NULL);
	later.stored = store_stream_next(later.stream);
	for (size_t i = 0; i < check->suspect_count; i++)
	{
		const uint64_t *suspect = check->suspects + i * check->words;

		if (!store_reaches(&later, suspect) && cache_holds(check->cache, suspect))
			entry_copy(check->suspects + kept++ * check->words, suspect, check->words);
	}
	store_stream_end(later.stream);
	check->suspect_count = kept;
}

/*
 * A writer changes the tree before the store, so its entry is rightly in the tree alone for a
 * moment.
 */
static bool
is_being_inserted(const Check *check, const uint64_t *entry)
{
	SnapshotData dirty;
	ItemPointerData tid;

	InitDirtySnapshot(dirty);
	key_tid(check->index->layout, entry, &tid);
	return ItemPointerIsValid(&tid) &&
		   ItemPointerGetBlockNumber(&tid) < RelationGetNumberOfBlocks(check->heap) &&
		   table_index_fetch_tuple_check(check->heap, &tid, &dirty, NULL) &&
		   TransactionIdIsValid(dirty.xmin);
}

static void
drop_unfinished_suspects(Check *check)
{
	size_t kept = 0;

	for (size_t i = 0; i < check->suspect_count; i++)
	{
		const uint64_t *suspect = check->suspects + i * check->words;

		CHECK_FOR_INTERRUPTS();
		if (!is_being_inserted(check, suspect))
			entry_copy(check->suspects + kept++ * check->words, suspect, check->words);
	}
	check->suspect_count = kept;
}

/*
 * Reports an entry that only the tree has. Most suspects were simply added after the stream began.
 */
static void
judge_suspects(Check *check)
{
	for (int look = 0; look < SECOND_LOOKS && check->suspect_count > 0; look++)
	{
		drop_unfinished_suspects(check);
		drop_stored_suspects(check);
	}
	if (check->suspect_count > 0)
		report_entry(check, "has an entry in the tree that the index's pages lack",
					 check->suspects);
}

static void
add_suspect(Check *check, const uint64_t *entry)
{
	if (check->suspect_count % SUSPECTS_AT_ONCE == 0)
		check->suspects = repalloc_huge(
			check->suspects, entry_bytes(check->suspect_count + SUSPECTS_AT_ONCE, check->words));
	entry_copy(check->suspects + check->suspect_count++ * check->words, entry, check->words);
}

/*
 * Checks the rows up to `last`, or all of them. With `in_tree`, `last` is the tree's next entry, so
 * a row before it is missing from the tree.
 */
static void
check_rows_through(Check *check, const uint64_t *last, bool in_tree)
{
	for (; check->row != NULL && (last == NULL || !entry_less(last, check->row, check->words));
		 check->row = sorter_next(check->rows.sorter))
	{
		CHECK_FOR_INTERRUPTS();
		if (!store_reaches(check, check->row))
			report_entry(check, "is missing from the index's pages", check->row);
		if (in_tree && (last == NULL || !entry_equal(last, check->row, check->words)))
			report_entry(check, "is missing from the tree", check->row);
	}
}

/* Returns whether the tree was resident all the way. */
static bool
check_tree_entries(Check *check)
{
	uint64_t *entries = palloc(entry_bytes(MAX_TREE_BATCH, check->words));
	EntryRange rest;
	size_t count;

	entry_range_all(&rest, check->words);
	do
	{
		ReadView view;

		CHECK_FOR_INTERRUPTS();
		cache_begin_read(check->cache, false, &view);
		if (!view.from_tree)
			return false;
		count = cache_read(check->cache, &view, &rest, false, entries, MAX_TREE_BATCH);
		cache_end_read(&view);
		for (size_t i = 0; i < count; i++)
		{
			const uint64_t *entry = entries + i * check->words;

			check_rows_through(check, entry, true);
			if (!store_reaches(check, entry))
				add_suspect(check, entry);
		}
	} while (count == MAX_TREE_BATCH &&
			 entry_range_after(&rest, entries + (count - 1) * check->words, false, check->words));
	return true;
}

static void
check_invariants(const Check *check)
{
	TreeStats *stats = palloc(sizeof(TreeStats));

	cache_tree_stats(check->cache, stats, true);
	if (stats->fault != NULL)
		report_fault(check, psprintf("In the tree, %s.", stats->fault));
}

void
verify_index(Relation heap, Relation relation)
{
	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	LippIndex *index = lipp_index(relation);
	Check check = {heap, index, &index->cache, index->layout->words, .suspects = palloc(0)};
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKREAD);
	uint64_t beyond_all[ENTRY_MAX_WORDS];
	StoreState state;

	insert_buffer_flush_index(relation);
	cache_sync(check.cache, &state);
	cache_load(check.cache);
	check_invariants(&check);
	collect_rows(&check, heap, snapshot);
	store_check_runs(&check.cache->store, strategy);
	check.stream = store_stream_begin(&check.cache->store, maintenance_work_mem, strategy);
	check.stored = store_stream_next(check.stream);
	check_rows_through(&check, NULL, check_tree_entries(&check));
	entry_fill(beyond_all, UINT64_MAX, check.words);
	store_reaches(&check, beyond_all);
	store_stream_end(check.stream);
	sorter_end(check.rows.sorter);
	judge_suspects(&check);
	UnregisterSnapshot(snapshot);
}
