/* A table's rows as sorted entries, for building an index and for verifying one. */
#ifndef LIPP_BUILD_ROW_SORT_H
#define LIPP_BUILD_ROW_SORT_H

#include "postgres.h"

#include "access/genam.h"
#include "cache/lipp_index.h"
#include "compat.h"
#include "sort/sorter.h"

/* Set in an entry's spare bits if its row is indexed only for older snapshots. */
#define ROW_IS_DEAD 1

typedef struct RowSort
{
	const KeyLayout *layout;
	Sorter *sorter;
	int64 count;
} RowSort;

/* The sorter is in the current memory context. The caller ends it. */
static inline RowSort
row_sort_begin(const KeyLayout *layout, int memory_kb)
{
	return (RowSort){layout, sorter_begin(layout->words, memory_kb), 0};
}

/* An IndexBuildCallback, whose state is the RowSort. */
static inline void
row_sort_add(Relation relation, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			 void *state)
{
	RowSort *rows = state;
	uint64_t *entry = sorter_add(rows->sorter);

	key_encode(rows->layout, values, isnull, tid, entry);
	entry[rows->layout->words - 1] |= alive ? 0 : ROW_IS_DEAD;
	rows->count++;
}

#endif
