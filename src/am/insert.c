/* Inserting a row's entry: at once, or through the statement's insert buffer. */
#include "am/callbacks.h"

#include "access/htup_details.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "am/unique.h"
#include "cache/insert_buffer.h"
#include "nodes/execnodes.h"
#include "scan/predicate.h"
#include "scan/pruned.h"
#include "storage/bufmgr.h"

/* A statement's first rows go in one by one, which is cheaper for a statement of few rows. */
#define ROWS_BEFORE_BUFFERING 8

/* In ii_AmCache. */
typedef struct Statement
{
	int rows;
	InsertBuffer *buffer; /* NULL unless its entries are buffered */
} Statement;

/*
 * Whether the row comes from a plain INSERT or COPY. A speculative row can be withdrawn and
 * vacuumed at once, so its entry must not wait in a buffer. ON CONFLICT makes only speculative and
 * updated rows, so one row of another kind shows that the whole statement has none.
 */
static bool
is_plain_insert(Relation heap, ItemPointer tid)
{
	if (heap->rd_tableam != GetHeapamTableAmRoutine())
		return false;

	Buffer buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(tid));
	Page page = BufferGetPage(buffer);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);

	HeapTupleHeader row =
		(HeapTupleHeader) PageGetItem(page, PageGetItemId(page, ItemPointerGetOffsetNumber(tid)));
	bool plain = !HeapTupleHeaderIsSpeculative(row) && (row->t_infomask & HEAP_UPDATED) == 0;

	UnlockReleaseBuffer(buffer);
	return plain;
}

/* The statement's buffer, or NULL: constraints and serializable readers need entries at once. */
static InsertBuffer *
statement_buffer(Relation relation, Relation heap, ItemPointer tid, IndexInfo *info)
{
	if (info->ii_AmCache == NULL)
		info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(Statement));

	Statement *statement = info->ii_AmCache;

	if (statement->rows <= ROWS_BEFORE_BUFFERING && statement->rows++ == ROWS_BEFORE_BUFFERING &&
		!relation->rd_index->indisexclusion && !info->ii_Concurrent && !IsolationIsSerializable() &&
		is_plain_insert(heap, tid))
		statement->buffer = insert_buffer_of(relation);
	return statement->buffer;
}

bool
lipp_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			IndexUniqueCheck kind, bool unchanged, IndexInfo *info)
{
	LippIndex *index = lipp_index(relation);
	uint64_t entry[ENTRY_MAX_WORDS];
	bool must_check = kind != UNIQUE_CHECK_NO;
	bool is_unique = false;
	InsertBuffer *buffer = must_check ? NULL : statement_buffer(relation, heap, tid, info);

	cache_follow(&index->cache);
	key_encode(index->layout, values, isnull, tid, entry);
	if (buffer != NULL)
	{
		insert_buffer_add(buffer, &index->cache, entry);
		return false;
	}
	if (unchanged)
		pruned_kill_old_versions(index, entry);
	if (must_check)
		is_unique = unique_insert(index, heap, &(UniqueRow){entry, tid, values, isnull}, kind);
	else
		cache_add(&index->cache, entry);

	/* Core's own check came before the entry could be seen, and misses any reader since then. */
	predicate_check_insert(index, entry);
	cache_finish_adding(&index->cache);
	return is_unique;
}
