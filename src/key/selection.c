/* Combining a scan's keys. */
#include "key/spans.h"

#include "key/row_key.h"
#include "utils/memutils.h"

void
selection_init(Selection *selection, const KeyLayout *layout)
{
	selection->layout = layout;
	selection->memory = NULL;
	selection->parent = CurrentMemoryContext;
	selection->empty = true;
}

void
selection_free(Selection *selection)
{
	if (selection->memory != NULL)
		MemoryContextDelete(selection->memory);
}

ALWAYS_INLINE bool
field_of_equality(Selection *selection, ScanKey key, int number, Field *field)
{
	const KeyColumn *column = &selection->layout->columns[number];
	Code code;

	if (key->sk_attno != number + 1 || key->sk_strategy != BTEqualStrategyNumber ||
		key->sk_flags != 0 || !spans_code_of_equal(selection, column, key, key->sk_argument, &code))
		return false;
	*field = field_of_code(column, code);
	return true;
}

/* The commonest scan: equality on leading columns. It needs no spans. */
static pg_noinline bool
set_equalities(Selection *selection, ScanKey keys, int count)
{
	const KeyLayout *layout = selection->layout;
	EntryRange *range = &selection->range;
	size_t end = 0;

	for (int i = 0; i < count; i++)
	{
		Field field;

		if (!field_of_equality(selection, &keys[i], i, &field))
			return false;
		field_put(&layout->columns[i], range->low, field);
		end = field_end(&layout->columns[i]);
	}
	bits_fill_from(range->low, end, false, layout->words);
	entry_copy(range->high, range->low, layout->words);
	bits_fill_from(range->high, end, true, layout->words);
	return true;
}

ALWAYS_INLINE bool
set_narrow_equality(Selection *selection, ScanKey key)
{
	const KeyColumn *column = &selection->layout->columns[0];
	Field field;

	if (!field_of_equality(selection, key, 0, &field))
		return false;
	field_put_narrow(column, selection->range.low, field, false);
	field_put_narrow(column, selection->range.high, field, true);
	return true;
}

static bool
all_are_points(const SpanList *list)
{
	for (int i = 0; i < list->count; i++)
	{
		if (field_less(list->spans[i].low, list->spans[i].high))
			return false;
	}
	return true;
}

static void
set_spans(Selection *selection, ScanKey keys, int count)
{
	const KeyColumn *columns = selection->layout->columns;

	selection->zone_rechecks = palloc((size_t) count * sizeof(ZoneRecheck));
	selection->zone_recheck_count = 0;
	selection->rows = NULL;
	selection->arrays = palloc0((size_t) count * sizeof(ArrayElements *));
	selection->constrained = 0;
	memset(selection->columns, 0, (size_t) selection->layout->key_count * sizeof(SpanList));
	for (ScanKey key = keys; key < keys + count; key++)
	{
		Assert(key->sk_attno >= 1 && key->sk_attno <= selection->layout->key_count);
		if (row_key_is(key))
		{
			spans_add_row_bound(selection, key);
			continue;
		}

		SpanList *list = &selection->columns[key->sk_attno - 1];
		SpanList spans = spans_of_key(selection, &columns[key->sk_attno - 1], key);

		*list = list->spans == NULL ? spans : spans_intersect(list, &spans);
		selection->empty |= list->count == 0;
		selection->constrained = Max(selection->constrained, key->sk_attno);
	}
	selection->range_column = selection->constrained - 1;
	for (int i = selection->constrained - 1; i >= 0; i--)
	{
		if (selection->columns[i].spans == NULL)
			selection->columns[i] = spans_of_one((Span){{0, false}, {columns[i].highest, true}});
		if (!all_are_points(&selection->columns[i]))
			selection->range_column = i;
	}
	selection->first_filtered = selection->range_column + 1;
}

static bool
is_one_range(const Selection *selection)
{
	for (int i = 0; i < selection->constrained; i++)
	{
		if (selection->columns[i].count != 1)
			return false;
	}
	return selection->range_column == selection->constrained - 1 &&
		   selection->zone_recheck_count == 0 && selection->rows == NULL;
}

static bool
combines_lists(const Selection *selection)
{
	int lists = 0;

	for (int i = 0; i <= selection->range_column; i++)
		lists += selection->columns[i].count > 1;
	return lists > 1;
}

static pg_noinline void
set_any_keys(Selection *selection, ScanKey keys, int count)
{
	if (selection->memory == NULL)
		selection->memory =
			AllocSetContextCreate(selection->parent, "lipp scan keys", ALLOCSET_SMALL_SIZES);
	MemoryContextReset(selection->memory);

	MemoryContext caller = MemoryContextSwitchTo(selection->memory);
	static const uint64_t first_entry[ENTRY_MAX_WORDS];

	set_spans(selection, keys, count);
	MemoryContextSwitchTo(caller);
	selection->multiplies = combines_lists(selection);
	selection->one_range = is_one_range(selection) &&
						   selection_next_range(selection, first_entry, false, &selection->range);
}

void
selection_set(Selection *selection, ScanKey keys, int count)
{
	selection->empty = selection->recheck = selection->multiplies = false;
	selection->one_range = count == 1 && selection->layout->narrow
							   ? set_narrow_equality(selection, keys)
							   : set_equalities(selection, keys, count);
	if (!selection->one_range)
		set_any_keys(selection, keys, count);
}
