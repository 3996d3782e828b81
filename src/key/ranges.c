/* Spans to ranges of entries. No range depends on earlier calls, so a scan can resume anywhere. */
#include "key/selection.h"

#include "fmgr.h"
#include "key/bound.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

/* Whether the span lies wholly behind a scan that has reached the field. */
ALWAYS_INLINE bool
span_is_passed(const Span *span, Field field, bool backward)
{
	return backward ? field_less(field, span->low) : field_less(span->high, field);
}

ALWAYS_INLINE const Span *
span_in_scan_order(const SpanList *list, int rank, bool backward)
{
	return &list->spans[backward ? list->count - 1 - rank : rank];
}

/* The first span that is not passed, or NULL. It is usually the one after the last found. */
ALWAYS_INLINE const Span *
span_ahead(SpanList *list, Field field, bool backward)
{
	int low = 0;
	int high = list->count;

	for (int probes = 0; low < high; probes++)
	{
		int guess = list->hint + probes;
		int middle = probes < 2 && guess >= low && guess < high ? guess : low + (high - low) / 2;

		if (span_is_passed(span_in_scan_order(list, middle, backward), field, backward))
			low = middle + 1;
		else
			high = middle;
	}
	list->hint = low;
	return low < list->count ? span_in_scan_order(list, low, backward) : NULL;
}

static void
span_narrow(Span *span, const Span *other)
{
	if (field_less(span->low, other->low))
		span->low = other->low;
	if (field_less(other->high, span->high))
		span->high = other->high;
}

/* What the row comparisons leave of a column, given the entry's earlier ones. */
static Span
window_of_rows(const Selection *selection, int column, const uint64_t *entry)
{
	const KeyColumn *columns = selection->layout->columns;
	Span window = {{0, false}, {columns[column].highest, true}};

	for (const RowBound *row = selection->rows; row != NULL; row = row->next)
	{
		int member = column - row->first_column;
		bool applies = member >= 0 && member < row->count;

		for (int i = 0; applies && i < member; i++)
		{
			Field field = field_get(&columns[row->first_column + i], entry);

			applies =
				field.code == row->members[i].tie.code && field.tie == row->members[i].tie.tie;
		}
		if (applies)
			span_narrow(&window, &row->members[member].span);
	}
	return window;
}

static const Span *
span_ahead_in_rows(Selection *selection, int column, const uint64_t *entry, bool backward,
				   Span *room)
{
	Field field = field_get(&selection->layout->columns[column], entry);

	*room = window_of_rows(selection, column, entry);
	if (span_is_passed(room, field, backward))
		return NULL;
	if (span_is_passed(room, field, !backward))
		field = backward ? room->high : room->low;

	const Span *span = span_ahead(&selection->columns[column], field, backward);

	if (span == NULL)
		return NULL;
	span_narrow(room, span);
	return field_less(room->high, room->low) ? NULL : room;
}

ALWAYS_INLINE bool
clip_range(const EntryRange *whole, const uint64_t *from, bool backward, EntryRange *range,
		   size_t words)
{
	entry_copy(range->low, !backward && entry_less(whole->low, from, words) ? from : whole->low,
			   words);
	entry_copy(range->high, backward && entry_less(from, whole->high, words) ? from : whole->high,
			   words);
	return !entry_less(range->high, range->low, words);
}

/* For a list on the first column of a narrow layout, and nothing else. */
ALWAYS_INLINE bool
next_narrow_range(Selection *selection, const uint64_t *from, bool backward, EntryRange *range)
{
	const KeyColumn *column = &selection->layout->columns[0];
	Field field = {from[0] >> (64 - column->bits), bits_get(from, column->bits, 1) != 0};
	const Span *span = span_ahead(&selection->columns[0], field, backward);

	if (span == NULL)
		return false;
	field_put_narrow(column, range->low, span->low, false);
	field_put_narrow(column, range->high, span->high, true);
	return clip_range(range, from, backward, range, ENTRY_MIN_WORDS);
}

static pg_noinline bool
next_range_of_columns(Selection *selection, const uint64_t *from, bool backward, EntryRange *range)
{
	const KeyColumn *columns = selection->layout->columns;
	size_t words = selection->layout->words;
	uint64_t *start = backward ? range->high : range->low;
	uint64_t *end = backward ? range->low : range->high;
	Field last = {0};
	int carries = 0;

	/* Move the start on to the first entry whose every column lies in a span. */
	entry_copy(start, from, words);
	for (int i = 0; i < selection->constrained; i++)
	{
		Field field = field_get(&columns[i], start);
		Span room;
		const Span *span = selection->rows != NULL
							   ? span_ahead_in_rows(selection, i, start, backward, &room)
							   : span_ahead(&selection->columns[i], field, backward);

		if (span == NULL)
		{
			/* Carry into the columns before, and look at them again. */
			bits_fill_from(start, columns[i].offset, !backward, words);
			if (!entry_step(start, backward, words))
				return false;

			/*
			 * Spans alone need one carry a column at most. Row comparisons that contradict each
			 * other need one for every possible value of the earlier columns, and the caller may
			 * hold the gate. So read on from here instead, and let the filter decide.
			 */
			if (++carries > 2 * selection->constrained)
			{
				entry_fill(end, backward ? 0 : UINT64_MAX, words);
				selection->first_filtered = 0;
				return true;
			}
			i = -1;
			continue;
		}
		if (span_is_passed(span, field, !backward))
		{
			field_put(&columns[i], start, backward ? span->high : span->low);
			bits_fill_from(start, field_end(&columns[i]), backward, words);
		}
		if (i == selection->range_column)
			last = backward ? span->low : span->high;
	}
	entry_copy(end, start, words);
	field_put(&columns[selection->range_column], end, last);
	bits_fill_from(end, field_end(&columns[selection->range_column]), !backward, words);
	Assert(!entry_less(range->high, range->low, words));
	return true;
}

bool
selection_next_range(Selection *selection, const uint64_t *from, bool backward, EntryRange *range)
{
	if (selection->empty)
		return false;
	if (selection->one_range)
		return clip_range(&selection->range, from, backward, range, selection->layout->words);
	if (!selection->layout->narrow || selection->constrained > 1 || selection->rows != NULL)
		return next_range_of_columns(selection, from, backward, range);
	return backward ? next_narrow_range(selection, from, true, range)
					: next_narrow_range(selection, from, false, range);
}

static int
compare_instants(const void *instant, const void *argument)
{
	return timestamp_cmp_internal(*(const TimestampTz *) instant,
								  DatumGetTimestampTz(*(const Datum *) argument));
}

static bool
passes_operator(const Selection *selection, const ZoneRecheck *recheck, const uint64_t *entry)
{
	const KeyColumn *column = &selection->layout->columns[recheck->key->sk_attno - 1];
	Code code = field_code(column, field_get(column, entry));
	StrategyNumber strategy = recheck->key->sk_strategy;
	TimestampTz instant;

	if (code < recheck->low || code > recheck->high)
		return true;
	CHECK_FOR_INTERRUPTS();

	Datum value = key_type_decode(column->type, code, NULL);

	if (strategy == BTEqualStrategyNumber)
		return bound_local_instant(column->type, value, &instant) &&
			   bsearch(&instant, recheck->arguments, (size_t) recheck->argument_count,
					   sizeof(Datum), compare_instants) != NULL;

	/* What passes an inequality with any argument passes it with the most generous one. */
	int generous = strategy < BTEqualStrategyNumber ? recheck->argument_count - 1 : 0;

	return DatumGetBool(FunctionCall2(&recheck->key->sk_func, value, recheck->arguments[generous]));
}

static bool
is_selected(Selection *selection, const uint64_t *entry)
{
	for (int i = selection->first_filtered; i < selection->constrained; i++)
	{
		Field field = field_get(&selection->layout->columns[i], entry);
		Span room;
		const Span *span = selection->rows != NULL
							   ? span_ahead_in_rows(selection, i, entry, false, &room)
							   : span_ahead(&selection->columns[i], field, false);

		if (span == NULL || field_less(field, span->low))
			return false;
	}
	for (int i = 0; i < selection->zone_recheck_count; i++)
	{
		if (!passes_operator(selection, &selection->zone_rechecks[i], entry))
			return false;
	}
	return true;
}

size_t
selection_filter(Selection *selection, uint64_t *entries, size_t count)
{
	size_t words = selection->layout->words;
	size_t kept = 0;

	if (selection->one_range ||
		(selection->first_filtered == selection->constrained && selection->zone_recheck_count == 0))
		return count;
	for (size_t i = 0; i < count; i++)
	{
		if (is_selected(selection, entries + i * words))
			entry_copy(entries + kept++ * words, entries + i * words, words);
	}
	return kept;
}
