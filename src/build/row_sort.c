#include "build/row_sort.h"

RowSort
row_sort_begin(const KeyLayout *layout, int memory_kb)
{
	return (RowSort){layout, sorter_begin(layout->words, memory_kb), 0};
}

void
row_sort_add(Relation relation, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			 void *state)
{
	RowSort *rows = state;
	uint64_t *entry = sorter_add(rows->sorter);

	key_encode(rows->layout, values, isnull, tid, entry);
	entry[rows->layout->words - 1] |= alive ? 0 : ROW_IS_DEAD;
	rows->count++;
}
