/* The real values of an index's columns, computed from a row of its table. */
#ifndef LIPP_SCAN_HEAP_KEY_H
#define LIPP_SCAN_HEAP_KEY_H

#include "postgres.h"

#include "access/skey.h"
#include "access/tableam.h"
#include "key/lossy.h"
#include "nodes/execnodes.h"

typedef struct HeapKey
{
	EState *executor;
	IndexInfo *info;
	Relation heap;
	IndexFetchTableData *fetch; /* made when first needed, like the slot */
	TupleTableSlot *row;
	Datum values[INDEX_MAX_KEYS]; /* valid until the next row */
	bool isnull[INDEX_MAX_KEYS];
} HeapKey;

extern HeapKey *heap_key_begin(Relation heap, Relation index);
extern void heap_key_compute(HeapKey *key, TupleTableSlot *row);
/* Puts in `key->row` the version that the snapshot sees, if there is one. */
extern bool heap_key_fetch(HeapKey *key, ItemPointerData tid, Snapshot snapshot, bool *all_dead);
/* Whether the key equals another that has the same codes. */
extern bool heap_key_equals(const HeapKey *key, const KeyLayout *layout, KeyValues other);
/* Whether it passes a scan's comparisons on lossy columns. */
extern bool heap_key_passes(const HeapKey *key, const KeyLayout *layout, ScanKey conditions,
							int count);
/* Whether the key still gets the codes that the entry has. */
extern bool heap_key_has_codes(const HeapKey *key, const KeyLayout *layout, const uint64_t *entry);
extern void heap_key_end(HeapKey *key);

#endif
