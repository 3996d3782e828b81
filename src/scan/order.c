/*
 * Keeping a scan in order where the codes cannot.
 *
 * A numeric's code has only its first digits, and an interval's is held within 292,000 years. So
 * the entries that agree in all earlier columns, and in as much of this one as the code has, are in
 * no order among themselves. They form a group. A scan ends its batch before a group of two or
 * more, fetches the group's rows, and sorts them by their real values. Few indexes have any.
 *
 * Only the rows that the snapshot sees are kept, and the entries break ties. So a group has the
 * same order whenever the scan sorts it, and exactly the opposite one backwards.
 */
#include "scan/internal.h"

#include "catalog/pg_type_d.h"
#include "executor/tuptable.h"
#include "key/row_key.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"
#include "utils/memutils.h"
#include "utils/tuplesort.h"
#include "utils/typcache.h"

struct SortedGroup
{
	MemoryContext memory;
	EntryRange range;
	int column;       /* the first whose codes are in no order here */
	bool is_resuming; /* the entries up to `returned` are passed over */
	uint64_t returned[ENTRY_MAX_WORDS];
	Tuplesortstate *sort;  /* NULL until the group is read */
	TupleTableSlot *input; /* the ordered columns from `column` on, and then the entry */
	TupleTableSlot *output;
};

/* An entry as a bytea that sorts like it. */
typedef struct EntryBytes
{
	int32 header;
	char bytes[ENTRY_MAX_WORDS * sizeof(uint64_t)];
} EntryBytes;

uint32
order_columns(const IndexReader *reader)
{
	const KeyLayout *layout = reader->index->layout;
	IndexScanDesc scan = reader->scan;
	uint32 columns = 0;

	for (int i = 0; i < layout->key_count; i++)
		columns |= (uint32) (layout->columns[i].lossy && layout->columns[i].ordered) << i;

	/* Under an equality, all rows that pass the recheck have one value. */
	for (ScanKey key = scan->keyData; columns != 0 && key < scan->keyData + scan->numberOfKeys;
		 key++)
	{
		if (key->sk_strategy == BTEqualStrategyNumber && key->sk_flags == 0 && !row_key_is(key))
			columns &= ~(1U << (key->sk_attno - 1));
	}
	return columns;
}

/* Returns the column that puts the entry in a group, and sets the group's range; or returns -1. */
static inline int
find_group(const IndexReader *reader, const uint64_t *entry, EntryRange *range)
{
	for (uint32 rest = reader->sorted_columns; rest != 0; rest &= rest - 1)
	{
		int number = pg_rightmost_one_pos32(rest);
		const KeyColumn *column = &reader->index->layout->columns[number];
		Field field = field_get(column, entry);
		Code low;
		Code high;

		if (likely(!approximate_unordered_codes(column->type, field_code(column, field), &low,
												&high)) ||
			field.tie != column->nulls_first)
			continue;
		entry_copy(range->low, entry, reader->words);
		entry_copy(range->high, entry, reader->words);
		field_put(column, range->low, field_of_code(column, column->descending ? high : low));
		field_put(column, range->high, field_of_code(column, column->descending ? low : high));
		bits_fill_from(range->low, field_end(column), false, reader->words);
		bits_fill_from(range->high, field_end(column), true, reader->words);
		return number;
	}
	return -1;
}

/* The cursor goes on after the group, which in a parallel scan is what claims it. */
static void
take_group(IndexReader *reader, int column, const EntryRange *range)
{
	MemoryContext memory =
		AllocSetContextCreate(reader->memory, "lipp sorted group", ALLOCSET_DEFAULT_SIZES);

	Assert(reader->group == NULL);
	reader->group = MemoryContextAlloc(memory, sizeof(SortedGroup));
	*reader->group = (SortedGroup){.memory = memory, .range = *range, .column = column};
	entry_copy(reader->cursor.from, reader->backward ? range->low : range->high, reader->words);
	reader->cursor.finished = !entry_step(reader->cursor.from, reader->backward, reader->words);
}

void
order_drop_group(IndexReader *reader)
{
	if (reader->group->sort != NULL)
		tuplesort_end(reader->group->sort);
	MemoryContextDelete(reader->group->memory);
	reader->group = NULL;
}

/* How many entries at the batch's front are in no group, as far as a quick look can tell. */
static size_t
count_short_numbers(const IndexReader *reader)
{
	const KeyColumn *column =
		&reader->index->layout->columns[pg_rightmost_one_pos32(reader->sorted_columns)];
	size_t tail = (size_t) column->offset + column->bits - NUMERIC_TAIL_BITS;
	uint64_t no_tail = column->descending ? (uint64_t) NUMERIC_TAIL_MASK : 0;
	size_t count = 0;

	if (column->type->kind != CODE_NUMERIC || pg_popcount32(reader->sorted_columns) > 1)
		return 0;
	while (count < reader->batch.count &&
		   bits_get(reader_entry(reader, count), tail, NUMERIC_TAIL_BITS) == no_tail)
		count++;
	return count;
}

void
order_cut_batch(IndexReader *reader)
{
	Batch *batch = &reader->batch;
	EntryRange range;

	Assert(reader->sorted_columns != 0);
	for (size_t i = count_short_numbers(reader); i < batch->count; i++)
	{
		const uint64_t *entry = reader_entry(reader, i);
		int column = find_group(reader, entry, &range);

		if (likely(column < 0) ||
			(i + 1 < batch->count
				 ? !entry_within(entry + reader->words, range.low, range.high, reader->words)
				 : reader->cursor.finished))
			continue;
		if (i == 0)
			take_group(reader, column, &range);
		else
		{
			entry_copy(reader->cursor.from, entry, reader->words);
			reader->cursor.finished = false;
		}

		/* Where groups are many, each batch is cut short, so reading more would be wasted. */
		reader->batch_limit = i >= FIRST_BATCH_ENTRIES ? reader->batch_limit : FIRST_BATCH_ENTRIES;
		batch->count = i;
	}
}

void
order_resume_after(IndexReader *reader, const uint64_t *entry)
{
	EntryRange range;
	int column = find_group(reader, entry, &range);

	if (column < 0)
		return;
	take_group(reader, column, &range);
	reader->group->is_resuming = true;
	entry_copy(reader->group->returned, entry, reader->words);
}

/* A column with no order is left out. The planner uses later ones only if a query fixes it. */
static void
begin_sort(const IndexReader *reader, SortedGroup *group)
{
	const KeyLayout *layout = reader->index->layout;
	Relation index = reader->scan->indexRelation;
	TupleDesc fields = CreateTemplateTupleDesc(layout->key_count + 1);
	AttrNumber keys[INDEX_MAX_KEYS + 1];
	Oid operators[INDEX_MAX_KEYS + 1];
	Oid collations[INDEX_MAX_KEYS + 1] = {InvalidOid};
	bool nulls_first[INDEX_MAX_KEYS + 1];
	int count = 0;

	for (int i = 0; i <= layout->key_count; i++)
	{
		const KeyColumn *column = i < layout->key_count ? &layout->columns[i] : NULL;
		Oid type = column != NULL && column->ordered ? index->rd_opcintype[i] : BYTEAOID;

		TupleDescInitEntry(fields, (AttrNumber) (i + 1), NULL, type, -1, 0);
		if (i < group->column || (column != NULL && !column->ordered))
			continue;

		const TypeCacheEntry *order = lookup_type_cache(type, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

		keys[count] = (AttrNumber) (i + 1);
		operators[count] = (column != NULL && column->descending) != reader->backward
							   ? order->gt_opr
							   : order->lt_opr;
		nulls_first[count++] = (column != NULL && column->nulls_first) != reader->backward;
	}
	group->input = MakeSingleTupleTableSlot(fields, &TTSOpsVirtual);
	group->output = MakeSingleTupleTableSlot(fields, &TTSOpsMinimalTuple);
	group->sort = tuplesort_begin_heap(fields, count, keys, operators, collations, nulls_first,
									   work_mem, NULL, TUPLESORT_NONE);
}

static void
add_row(IndexReader *reader, SortedGroup *group, const uint64_t *entry)
{
	const KeyLayout *layout = reader->index->layout;
	const HeapKey *key = visibility_key_of_row(reader);
	TupleTableSlot *slot = ExecClearTuple(group->input);
	EntryBytes bytes;

	for (int i = 0; i < layout->key_count; i++)
	{
		slot->tts_values[i] = key->values[i];
		slot->tts_isnull[i] = key->isnull[i] || i < group->column || !layout->columns[i].ordered;
	}
	for (size_t word = 0; word < reader->words; word++)
		memcpy(bytes.bytes + word * sizeof(uint64_t), &(uint64){pg_hton64(entry[word])},
			   sizeof(uint64_t));
	SET_VARSIZE(&bytes, VARHDRSZ + entry_bytes(1, reader->words));
	slot->tts_values[layout->key_count] = PointerGetDatum(&bytes);
	slot->tts_isnull[layout->key_count] = false;
	tuplesort_puttupleslot(group->sort, ExecStoreVirtualTuple(slot));
}

/* Reads the group's entries with the reader's own cursor, which it then puts back. */
static void
sort_group(IndexReader *reader, SortedGroup *group)
{
	MemoryContext caller = MemoryContextSwitchTo(group->memory);
	Cursor after = reader->cursor;
	bool is_within = true;

	begin_sort(reader, group);
	MemoryContextSwitchTo(caller);
	reader->cursor = (Cursor){.started = true};
	entry_copy(reader->cursor.from, reader->backward ? group->range.high : group->range.low,
			   reader->words);
	while (is_within && !reader->cursor.finished)
	{
		CHECK_FOR_INTERRUPTS();
		batch_read(reader);
		for (size_t i = 0; i < reader->batch.count; i++)
		{
			const uint64_t *entry = reader_entry(reader, i);

			if (entry_within(entry, group->range.low, group->range.high, reader->words) &&
				reader_check_row(reader, entry))
				add_row(reader, group, entry);
		}
		is_within =
			entry_within(reader->cursor.from, group->range.low, group->range.high, reader->words);
	}
	if (reader->row != NULL)
		ExecClearTuple(reader->row);
	reader->cursor = after;
	tuplesort_performsort(group->sort);
}

static bool
next_sorted_entry(const IndexReader *reader, SortedGroup *group, uint64_t *entry)
{
	bool isnull;

	if (!tuplesort_gettupleslot(group->sort, true, false, group->output, NULL))
		return false;

	Datum bytes = slot_getattr(group->output, reader->index->layout->key_count + 1, &isnull);

	memcpy(entry, VARDATA_ANY(DatumGetPointer(bytes)), entry_bytes(1, reader->words));
	for (size_t word = 0; word < reader->words; word++)
		entry[word] = pg_ntoh64(entry[word]);
	return true;
}

void
order_read_group(IndexReader *reader)
{
	SortedGroup *group = reader->group;
	Batch *batch = &reader->batch;

	if (group->sort == NULL)
		sort_group(reader, group);
	for (batch->count = 0; batch->count < batch->capacity;)
	{
		uint64_t *entry = batch->entries + batch->count * reader->words;

		CHECK_FOR_INTERRUPTS();
		if (!next_sorted_entry(reader, group, entry))
		{
			order_drop_group(reader);
			reader->batch_limit = FIRST_BATCH_ENTRIES;
			return;
		}
		batch->count += !group->is_resuming;
		group->is_resuming =
			group->is_resuming && !entry_equal(entry, group->returned, reader->words);
	}
}
