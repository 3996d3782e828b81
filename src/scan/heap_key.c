#include "scan/heap_key.h"

#include "catalog/index.h"
#include "executor/executor.h"
#include "key/recheck.h"

HeapKey *
heap_key_begin(Relation heap, Relation index)
{
	EState *executor = CreateExecutorState();
	MemoryContext caller = MemoryContextSwitchTo(executor->es_query_cxt);
	HeapKey *key = palloc0(sizeof(HeapKey));

	key->executor = executor;
	key->info = BuildIndexInfo(index);
	key->heap = heap;
	MemoryContextSwitchTo(caller);
	return key;
}

void
heap_key_compute(HeapKey *key, TupleTableSlot *row)
{
	Assert(!TupIsNull(row));
	ResetPerTupleExprContext(key->executor);
	GetPerTupleExprContext(key->executor)->ecxt_scantuple = row;
	FormIndexDatum(key->info, row, key->executor, key->values, key->isnull);
}

bool
heap_key_fetch(HeapKey *key, ItemPointerData tid, Snapshot snapshot, bool *all_dead)
{
	bool call_again = false;

	if (key->fetch == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(key->executor->es_query_cxt);

		key->row = table_slot_create(key->heap, NULL);
		key->fetch = table_index_fetch_begin(key->heap);
		MemoryContextSwitchTo(caller);
	}
	return table_index_fetch_tuple(key->fetch, &tid, snapshot, key->row, &call_again, all_dead);
}

bool
heap_key_equals(const HeapKey *key, const KeyLayout *layout, KeyValues other)
{
	MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(key->executor));
	bool equal = lossy_keys_equal(layout, (KeyValues){key->values, key->isnull}, other);

	MemoryContextSwitchTo(caller);
	return equal;
}

bool
heap_key_has_codes(const HeapKey *key, const KeyLayout *layout, const uint64_t *entry)
{
	uint64_t computed[ENTRY_MAX_WORDS];
	EntryRange same_key;
	ItemPointerData tid;

	key_tid(layout, entry, &tid);
	key_encode(layout, key->values, key->isnull, &tid, computed);
	key_range(layout, entry, &same_key);
	return entry_within(computed, same_key.low, same_key.high, layout->words);
}

bool
heap_key_passes(const HeapKey *key, Selection *selection, ScanKey conditions, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(key->executor));
	bool passes = true;

	for (int i = 0; passes && i < count; i++)
	{
		int column = conditions[i].sk_attno - 1;

		if (selection->layout->columns[column].lossy && (conditions[i].sk_flags & SK_ISNULL) == 0)
			passes = !key->isnull[column] &&
					 recheck_passes(selection, conditions, i, key->values[column]);
	}
	MemoryContextSwitchTo(caller);
	return passes;
}

void
heap_key_end(HeapKey *key)
{
	if (key->fetch != NULL)
	{
		ExecDropSingleTupleTableSlot(key->row);
		table_index_fetch_end(key->fetch);
	}
	FreeExecutorState(key->executor);
}
