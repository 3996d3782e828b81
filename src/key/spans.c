#include "key/spans.h"

#include "key/lossy.h"
#include "key/row_key.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#define ST_SORT sort_spans
#define ST_ELEMENT_TYPE Span
#define ST_COMPARE(a, b) (((a)->low.code > (b)->low.code) - ((a)->low.code < (b)->low.code))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define ST_SORT sort_codes
#define ST_ELEMENT_TYPE uint64
#define ST_COMPARE(a, b) (*(a) < *(b) ? -1 : *(a) > *(b))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define ST_SORT sort_instants
#define ST_ELEMENT_TYPE Datum
#define ST_COMPARE(a, b)                                                                           \
	timestamp_cmp_internal(DatumGetTimestampTz(*(a)), DatumGetTimestampTz(*(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

const KeyType *
spans_other_type(const KeyColumn *column, ScanKey key)
{
	const KeyType *type = key_type(key->sk_subtype);

	if (type == NULL || type->family != column->type->family)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("access method \"lipp\" cannot compare type %s with type %s",
					   format_type_be(column->type->oid), format_type_be(key->sk_subtype)));
	return type;
}

Bound
spans_lossy_bound(Selection *selection, const KeyColumn *column, ScanKey key, Datum argument)
{
	Approximation near = lossy_encode(selection->layout, column, key->sk_subtype, argument);
	Code unordered = near.exact || key->sk_strategy == BTEqualStrategyNumber ? 0 : near.tail_mask;

	selection->recheck |= !near.exact;
	return (Bound){{near.code & ~unordered, 0}, {near.code | unordered, 0}, near.exact, false};
}

static Span
span_of_codes(const KeyColumn *column, Code low, Code high)
{
	return (Span){field_of_code(column, column->descending ? high : low),
				  field_of_code(column, column->descending ? low : high)};
}

/* False if no value can pass the comparison. */
static bool
span_of_comparison(const KeyColumn *column, StrategyNumber strategy, const Bound *bound, Span *span)
{
	Code low = 0;
	Code high = column->highest;

	if (strategy >= BTEqualStrategyNumber)
	{
		bool strict = bound->exact && strategy == BTGreaterStrategyNumber;
		bool beyond = bound->low.side > 0 || (bound->low.side == 0 && strict);

		if (beyond && bound->low.code == column->highest)
			return false;
		low = bound->low.code + beyond;
	}
	if (strategy <= BTEqualStrategyNumber)
	{
		bool strict = bound->exact && strategy == BTLessStrategyNumber;
		bool before = bound->high.side < 0 || (bound->high.side == 0 && strict);

		if (before && bound->high.code == 0)
			return false;
		high = bound->high.code - before;
	}
	*span = span_of_codes(column, low, high);
	return low <= high;
}

static void
merge_overlapping(SpanList *list)
{
	Span *last = list->spans;

	sort_spans(list->spans, (size_t) list->count);
	for (int i = 1; i < list->count; i++)
	{
		if (field_less(last->high, list->spans[i].low))
			*++last = list->spans[i];
		else if (field_less(last->high, list->spans[i].high))
			last->high = list->spans[i].high;
	}
	list->count = (int) (last - list->spans) + 1;
}

static SpanList
spans_with_room(int room)
{
	return (SpanList){palloc_extended((size_t) room * sizeof(Span), MCXT_ALLOC_HUGE), 0, 0};
}

SpanList
spans_of_one(Span span)
{
	SpanList list = spans_with_room(1);

	list.spans[list.count++] = span;
	return list;
}

int
spans_array_arguments(Datum datum, Datum **arguments)
{
	ArrayType *array = DatumGetArrayTypeP(datum);
	int16 length;
	bool by_value;
	char alignment;
	bool *nulls;
	int count;
	int kept = 0;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, arguments, &nulls,
					  &count);
	for (int i = 0; i < count; i++)
	{
		if (!nulls[i])
			(*arguments)[kept++] = (*arguments)[i];
	}
	return kept;
}

/* Adds at most two spans. */
static void
add_comparison(SpanList *list, const KeyColumn *column, StrategyNumber strategy, Bound bound)
{
	if (strategy == BTEqualStrategyNumber && !bound.exact && bound.only_ends)
	{
		add_comparison(list, column, strategy, (Bound){bound.low, bound.low, true, true});
		bound.low = bound.high;
	}
	list->count += span_of_comparison(column, strategy, &bound, &list->spans[list->count]);
}

/* = ANY on codes of one word, which sort far faster than their spans. */
static SpanList
spans_of_points(Selection *selection, const KeyColumn *column, ScanKey key)
{
	Datum *arguments;
	int count = spans_array_arguments(key->sk_argument, &arguments);
	uint64 *codes = palloc_extended((size_t) count * sizeof(uint64), MCXT_ALLOC_HUGE);
	size_t found = 0;

	for (int i = 0; i < count; i++)
	{
		Code code;

		CHECK_FOR_INTERRUPTS();
		if (spans_code_of_equal(selection, column, key, arguments[i], &code))
			codes[found++] = (uint64) field_of_code(column, code).code;
	}
	sort_codes(codes, found);

	SpanList list = spans_with_room(count);

	for (size_t i = 0; i < found; i++)
	{
		Field field = {codes[i], column->nulls_first};

		if (i == 0 || codes[i] != codes[i - 1])
			list.spans[list.count++] = (Span){field, field};
	}
	return list;
}

static SpanList
spans_of_comparisons(Selection *selection, const KeyColumn *column, ScanKey key)
{
	const KeyType *type = column->lossy ? NULL : spans_argument_type(column, key);
	bool depends_on_zone = type != NULL && type != column->type && type->oid == TIMESTAMPTZOID;
	ZoneRecheck recheck = {key, column->highest, 0, &key->sk_argument, 1};
	bool is_array = (key->sk_flags & SK_SEARCHARRAY) != 0;

	if (is_array && key->sk_strategy == BTEqualStrategyNumber && column->bits <= 64 &&
		!depends_on_zone)
		return spans_of_points(selection, column, key);
	if (is_array)
		recheck.argument_count = spans_array_arguments(key->sk_argument, &recheck.arguments);

	SpanList list = spans_with_room(recheck.argument_count * (depends_on_zone ? 2 : 1));

	for (int i = 0; i < recheck.argument_count; i++)
	{
		Bound bound = type == NULL ? spans_lossy_bound(selection, column, key, recheck.arguments[i])
								   : bound_of(column->type, type, recheck.arguments[i]);

		CHECK_FOR_INTERRUPTS();
		add_comparison(&list, column, key_comparison(key->sk_strategy), bound);
		if (depends_on_zone && !bound.exact)
		{
			recheck.low = Min(recheck.low, bound.low.code);
			recheck.high = Max(recheck.high, bound.high.code);
		}
	}
	if (recheck.low <= recheck.high)
	{
		sort_instants(recheck.arguments, (size_t) recheck.argument_count);
		selection->zone_rechecks[selection->zone_recheck_count++] = recheck;
	}
	if (list.count > 1)
		merge_overlapping(&list);
	return list;
}

/* The bound may let too much through, so the executor keeps the comparison as a filter. */
void
spans_add_row_bound(Selection *selection, ScanKey key)
{
	ScanKeyData members[INDEX_MAX_KEYS];
	int count = row_key_members(key, members);
	RowBound *row = palloc(sizeof(RowBound) + (size_t) count * sizeof(row->members[0]));

	*row = (RowBound){selection->rows, key->sk_attno - 1, 0};
	for (bool can_tie = true; can_tie && row->count < count; row->count++)
	{
		ScanKey member = &members[row->count];
		const KeyColumn *column = &selection->layout->columns[member->sk_attno - 1];
		Span span = {{0, true}, {0, false}};
		Span tie = span;

		can_tie = false;
		if ((member->sk_flags & SK_ISNULL) == 0)
		{
			Bound bound = column->lossy
							  ? spans_lossy_bound(selection, column, member, member->sk_argument)
							  : bound_of(column->type, spans_argument_type(column, member),
										 member->sk_argument);
			Span passing;

			if (span_of_comparison(column, member->sk_strategy, &bound, &passing))
				span = passing;
			can_tie =
				bound.exact && span_of_comparison(column, BTEqualStrategyNumber, &bound, &tie);
		}
		row->members[row->count].span = span;
		row->members[row->count].tie = tie.low;
	}
	selection->rows = row;
	selection->constrained = Max(selection->constrained, row->first_column + row->count);
}

SpanList
spans_of_key(Selection *selection, const KeyColumn *column, ScanKey key)
{
	if ((key->sk_flags & SK_SEARCHNULL) != 0)
		return spans_of_one((Span){field_of_null(column), field_of_null(column)});
	if ((key->sk_flags & SK_SEARCHNOTNULL) != 0)
		return spans_of_one(span_of_codes(column, 0, column->highest));
	if ((key->sk_flags & SK_ISNULL) != 0)
		return spans_with_room(0);
	return spans_of_comparisons(selection, column, key);
}

#ifdef USE_ASSERT_CHECKING
static bool
spans_are_sorted(const SpanList *list)
{
	for (int i = 1; i < list->count; i++)
	{
		if (!field_less(list->spans[i - 1].high, list->spans[i].low))
			return false;
	}
	return true;
}
#endif

SpanList
spans_intersect(const SpanList *a, const SpanList *b)
{
	SpanList both = spans_with_room(a->count + b->count);

	Assert(spans_are_sorted(a) && spans_are_sorted(b));
	for (int i = 0, j = 0; i < a->count && j < b->count;)
	{
		const Span *x = &a->spans[i];
		const Span *y = &b->spans[j];
		bool x_ends_first = field_less(x->high, y->high);
		Span common = {field_less(x->low, y->low) ? y->low : x->low,
					   x_ends_first ? x->high : y->high};

		if (!field_less(common.high, common.low))
			both.spans[both.count++] = common;
		i += x_ends_first;
		j += !x_ends_first;
	}
	return both;
}
