/* Columns whose values do not fit an entry. Equal values have equal codes, and the row decides. */
#ifndef LIPP_KEY_LOSSY_H
#define LIPP_KEY_LOSSY_H

#include "key/approximate.h"

/* The values of an index's columns for one row. */
typedef struct KeyValues
{
	const Datum *values;
	const bool *isnull;
} KeyValues;

extern LossyCoder *lossy_coder(Relation index, int number, const KeyType *type);
/*
 * The seed for a new index. Dropping a field of a composite type makes its stored hashes useless,
 * and tells no index. So some of the seed's bits say which fields were dropped before.
 */
extern uint64 lossy_seed(const KeyLayout *layout, uint64 random);
/* `type` is that of a comparison's argument, or InvalidOid for the column's own. */
extern Approximation lossy_encode(const KeyLayout *layout, const KeyColumn *column, Oid type,
								  Datum value);
/*
 * Whether two keys that were stored with the same codes are equal. Either may have been computed
 * again, to anything. This can run any code and read toasted values, and leaves garbage in the
 * current memory context.
 */
extern bool lossy_keys_equal(const KeyLayout *layout, KeyValues a, KeyValues b);

#endif
