/*
 * Columns whose values do not fit an entry. Equal values have equal codes, and the row decides.
 *
 * A stored code is of use only while the same value would still get it. So this module also
 * notices what has changed under an index, and raises an error instead of missing a row.
 */
#ifndef LIPP_KEY_LOSSY_H
#define LIPP_KEY_LOSSY_H

#include "key/approximate.h"

/* The values of an index's columns for one row. */
typedef struct KeyValues
{
	const Datum *values;
	const bool *isnull;
} KeyValues;

/* Once, when the library is loaded. */
extern void lossy_init(void);

/* The coder of key column `number`, counted from 0. It lives in the current memory context. */
extern LossyCoder *lossy_coder(Relation index, int number, const KeyType *type);

/* The seed for a new index: `random`, with some bits replaced by what its hashes depend on. */
extern uint64 lossy_new_seed(const KeyLayout *layout, uint64 random);

/* Gives the layout the seed of a stored index, and sets `collations_unproven`. */
extern void lossy_use_seed(KeyLayout *layout, uint64 seed);

/* Whether a key has a composite type. */
extern bool lossy_has_fields(const KeyLayout *layout);

/* Raises an error if a collation that the hashes depend on has not the catalog's version. */
extern void lossy_check_collation_versions(const KeyLayout *layout, Relation index);

/* Raises the error that asks for REINDEX. */
extern void lossy_report_outdated(const char *index, const char *detail) __attribute__((noreturn));

/*
 * The code of a value that is not NULL. `type` is that of a comparison's argument, or InvalidOid
 * for the column's own. It can run any code and throw, so no LWLock may be held. It leaks nothing.
 */
extern Approximation lossy_encode(const KeyLayout *layout, const KeyColumn *column, Oid type,
								  Datum value);

/*
 * Whether two keys that were stored with the same codes are equal. Either may have been computed
 * again, to anything. This can run any code and read toasted values, and leaves garbage in the
 * current memory context.
 */
extern bool lossy_keys_equal(const KeyLayout *layout, KeyValues a, KeyValues b);

#endif
