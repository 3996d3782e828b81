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

/* Returns whether the key is known to be unique. */
extern bool unique_insert(LippIndex *index, Relation heap, const UniqueRow *row,
						  IndexUniqueCheck kind);

#endif
