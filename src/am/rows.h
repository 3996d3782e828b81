/* A table's rows as sorted entries, for building an index and for verifying one. */
#ifndef LIPP_AM_ROWS_H
#define LIPP_AM_ROWS_H

#include "am/lipp.h"
#include "store/sorter.h"

/* Set in an entry's spare bits if its row is indexed only for older snapshots. */
#define ROW_IS_DEAD 1

typedef struct Rows
{
	const KeyLayout *layout;
	Sorter *sorter;
	int64 count;
} Rows;

extern Rows rows_begin(const KeyLayout *layout, int memory_kb);
/* An IndexBuildCallback, whose state is the Rows. */
extern void rows_add(Relation relation, ItemPointer tid, Datum *values, bool *isnull, bool alive,
					 void *state);

#endif
