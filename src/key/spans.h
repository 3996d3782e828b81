/*
 * The codes that pass one scan key, as a list of spans. For the files of the selection. Memory
 * comes from the current context, and every function can throw.
 */
#ifndef LIPP_KEY_SPANS_H
#define LIPP_KEY_SPANS_H

#include "key/bound.h"
#include "key/selection.h"

/* These three may add to the selection's `zone_rechecks` and `rows`, and set its `recheck`. */
extern SpanList spans_of_key(Selection *selection, const KeyColumn *column, ScanKey key);
extern void spans_add_row_bound(Selection *selection, ScanKey key);
extern Bound spans_lossy_bound(Selection *selection, const KeyColumn *column, ScanKey key,
							   Datum argument);

/* Sets `arguments` to the array's elements that are not NULL, and returns their number. */
extern int spans_array_arguments(Datum datum, Datum **arguments);

extern SpanList spans_of_one(Span span);
extern SpanList spans_intersect(const SpanList *a, const SpanList *b);
extern const KeyType *spans_other_type(const KeyColumn *column, ScanKey key);

/* The type of the key's argument, which must be of the exact column's family. */
static inline const KeyType *
spans_argument_type(const KeyColumn *column, ScanKey key)
{
	return key->sk_subtype == column->type->oid || key->sk_subtype == InvalidOid
			   ? column->type
			   : spans_other_type(column, key);
}

/*
 * Sets the one code that a value equal to the argument has. False if no value is equal, or if that
 * depends on the time zone.
 */
ALWAYS_INLINE bool
spans_code_of_equal(Selection *selection, const KeyColumn *column, ScanKey key, Datum argument,
					Code *code)
{
	const KeyType *type = column->lossy ? NULL : spans_argument_type(column, key);

	if (type == column->type)
	{
		*code = key_type_encode(type, argument);
		return true;
	}

	Bound bound = type == NULL ? spans_lossy_bound(selection, column, key, argument)
							   : bound_of(column->type, type, argument);

	*code = bound.low.code;
	return type == NULL || (bound.exact && bound.low.side == 0);
}

#endif
