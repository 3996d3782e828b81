/*
 * The real values of an index's columns, computed from a row of its table. That runs the index's
 * expressions and the types' functions, so all of this can throw, and no LWLock may be held.
 */
#ifndef LIPP_SCAN_HEAP_KEY_H
#define LIPP_SCAN_HEAP_KEY_H

#include "postgres.h"

#include "access/tableam.h"
#include "key/lossy.h"
#include "key/selection.h"
#include "nodes/execnodes.h"

typedef struct HeapKey
{
	EState *executor; /* owns all the memory */
	IndexInfo *info;
	Relation heap;
	IndexFetchTableData *fetch; /* this and `row` are made when first needed */
	TupleTableSlot *row;
	Datum values[INDEX_MAX_KEYS]; /* valid until the next row */
	bool isnull[INDEX_MAX_KEYS];
} HeapKey;

extern HeapKey *heap_key_begin(Relation heap, Relation index);
extern void heap_key_end(HeapKey *key);

/* Puts in `key->row` the version that the snapshot sees, if any. Its page stays pinned. */
extern bool heap_key_fetch(HeapKey *key, ItemPointerData tid, Snapshot snapshot, bool *all_dead);

/* Sets the values, which the functions below then look at. */
extern void heap_key_compute(HeapKey *key, TupleTableSlot *row);

/* Whether the key equals another that was stored with the same codes. */
extern bool heap_key_equals(const HeapKey *key, const KeyLayout *layout, KeyValues other);

/* Whether the key still gets the codes that the entry has. */
extern bool heap_key_has_codes(const HeapKey *key, const KeyLayout *layout, const uint64_t *entry);

/* Whether the key passes those of a selection's conditions that compare a lossy column. */
extern bool heap_key_passes(const HeapKey *key, Selection *selection, ScanKey conditions,
							int count);

#endif
