/* Checking that a key is unique, and adding its entry, in one step. */
#ifndef LIPP_AM_UNIQUE_H
#define LIPP_AM_UNIQUE_H

#include "cache/lipp_index.h"

#include "access/genam.h"

typedef struct UniqueRow
{
	const uint64_t *entry;
	ItemPointer tid;
	Datum *values;
	bool *isnull;
} UniqueRow;

/*
 * Does what aminsert must for this kind of check, and returns whether the key is known to be
 * unique. It may wait for other transactions, and raises the violation. No lock of ours may be
 * held, and none is left.
 */
extern bool unique_insert(LippIndex *index, Relation heap, const UniqueRow *row,
						  IndexUniqueCheck kind);

#endif
