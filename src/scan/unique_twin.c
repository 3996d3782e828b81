#include "scan/unique_twin.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/pg_am_d.h"
#include "compat.h"
#include "scan/heap_key.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

/* Any two expressions count as the same column. */
static bool
is_unique_twin(Relation index, Relation other)
{
	if (other->rd_rel->relam != BTREE_AM_OID || !other->rd_index->indisunique ||
		!other->rd_index->indisvalid)
		return false;
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(other); i++)
	{
		if (other->rd_index->indkey.values[i] == index->rd_index->indkey.values[0])
			return true;
	}
	return false;
}

/* The search locks the leaf where the key belongs, whatever it finds there. */
static void
search_for_key(Relation btree, const HeapKey *key)
{
	int count = IndexRelationGetNumberOfKeyAttributes(btree);
	ScanKeyData conditions[INDEX_MAX_KEYS];
	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	IndexScanDesc scan = begin_index_scan(key->heap, btree, snapshot, count);

	for (int i = 0; i < count; i++)
		ScanKeyEntryInitialize(&conditions[i], key->isnull[i] ? SK_ISNULL | SK_SEARCHNULL : 0,
							   (AttrNumber) (i + 1), BTEqualStrategyNumber, InvalidOid,
							   btree->rd_indcollation[i], get_opcode(key_equality(btree, i)),
							   key->values[i]);
	index_rescan(scan, conditions, count, NULL, 0);
	index_getnext_tid(scan, ForwardScanDirection);
	index_endscan(scan);
	UnregisterSnapshot(snapshot);
}

/* The expressions of a partial index may fail for rows that it leaves out. */
static bool
may_compute_key(const HeapKey *key)
{
	return key->info->ii_Predicate == NIL || key->info->ii_Expressions == NIL;
}

void
unique_twin_lock_key(Relation index, ItemPointerData tid)
{
	Relation heap = table_open(index->rd_index->indrelid, NoLock);
	List *indexes = RelationGetIndexList(heap);
	ListCell *cell;

	foreach (cell, indexes)
	{
		Relation other = index_open(lfirst_oid(cell), AccessShareLock);
		HeapKey *key = is_unique_twin(index, other) ? heap_key_begin(heap, other) : NULL;

		if (key != NULL && may_compute_key(key) && heap_key_fetch(key, tid, SnapshotSelf, NULL))
		{
			heap_key_compute(key, key->row);
			search_for_key(other, key);
		}
		if (key != NULL)
			heap_key_end(key);
		index_close(other, AccessShareLock);
	}
	list_free(indexes);
	table_close(heap, NoLock);
}
