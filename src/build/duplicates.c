#include "build/duplicates.h"

#include "build/row_sort.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

/* A group is the live rows whose entries have the same codes. */
struct Duplicates
{
	Relation heap;
	Relation index;
	const KeyLayout *layout;
	int64 group_size;
	EntryRange group;
	ItemPointerData first_row;
	/* For a lossy key: the values of the group's rows, once it has two. */
	HeapKey *heap_key;
	MemoryContext group_memory;
	List *group_values;
};

Duplicates *
duplicates_begin(Relation heap, Relation index, const KeyLayout *layout)
{
	Duplicates *search = palloc(sizeof(Duplicates));

	*search = (Duplicates){.heap = heap, .index = index, .layout = layout};
	if (layout->lossy)
	{
		search->heap_key = heap_key_begin(heap, index);
		search->group_memory = AllocSetContextCreate(search->heap_key->executor->es_query_cxt,
													 "lipp equal codes", ALLOCSET_DEFAULT_SIZES);
	}
	return search;
}

static void
report_duplicate(const Duplicates *search, const char *key)
{
	const char *name = RelationGetRelationName(search->index);

	ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
			errmsg("could not create unique index \"%s\"", name),
			key != NULL ? errdetail("Key %s is duplicated.", key)
						: errdetail("Duplicate keys exist."),
			errtableconstraint(search->heap, name));
}

static void
remember_values(Duplicates *search)
{
	const HeapKey *key = search->heap_key;
	MemoryContext caller = MemoryContextSwitchTo(search->group_memory);
	size_t count = (size_t) search->layout->key_count;
	Datum *values = palloc0(count * sizeof(Datum));
	KeyValues *copy = palloc(sizeof(KeyValues));

	for (int i = 0; i < search->layout->key_count; i++)
	{
		const KeyColumn *column = &search->layout->columns[i];

		if (!key->isnull[i])
			values[i] = datumCopy(key->values[i], column->by_value, column->length);
	}
	*copy = (KeyValues){values, memcpy(palloc(count), key->isnull, count)};
	search->group_values = lappend(search->group_values, copy);
	MemoryContextSwitchTo(caller);
}

/* In a concurrent build the row may have been deleted since the scan, and is then no duplicate. */
static void
compare_with_group(Duplicates *search, ItemPointerData tid)
{
	HeapKey *key = search->heap_key;
	ListCell *cell;

	if (!heap_key_fetch(key, tid, SnapshotSelf, NULL))
		return;
	heap_key_compute(key, key->row);
	foreach (cell, search->group_values)
	{
		CHECK_FOR_INTERRUPTS();
		if (heap_key_equals(key, search->layout, *(KeyValues *) lfirst(cell)))
			report_duplicate(search,
							 BuildIndexValueDescription(search->index, key->values, key->isnull));
	}
	remember_values(search);
}

void
duplicates_check(Duplicates *search, const uint64_t *entry)
{
	const KeyLayout *layout = search->layout;
	ItemPointerData tid;

	Assert(search->group_size == 0 || !entry_less(entry, search->group.low, layout->words));
	if ((entry[layout->words - 1] & ROW_IS_DEAD) != 0)
		return;
	if (search->group_size == 0 || entry_less(search->group.high, entry, layout->words))
	{
		key_range(layout, entry, &search->group);
		key_tid(layout, entry, &search->first_row);
		search->group_size = 1;
		return;
	}
	if (!search->index->rd_index->indnullsnotdistinct && key_has_null(layout, entry))
		return;
	if (!layout->lossy)
		report_duplicate(search, key_describe(layout, search->index, entry));
	if (++search->group_size == 2)
	{
		MemoryContextReset(search->group_memory);
		search->group_values = NIL;
		compare_with_group(search, search->first_row);
	}
	key_tid(layout, entry, &tid);
	compare_with_group(search, tid);
}

void
duplicates_end(Duplicates *search)
{
	if (search->heap_key != NULL)
		heap_key_end(search->heap_key);
	pfree(search);
}
