/* The real values of an index's columns, computed from a row of its table. */
#ifndef LIPP_SCAN_HEAP_KEY_H
#define LIPP_SCAN_HEAP_KEY_H

#include "postgres.h"

#include "access/skey.h"
#include "access/tableam.h"
#include "key/lossy.h"
#include "nodes/execnodes.h"

typedef struct RealKey
{
	EState *executor;
	IndexInfo *info;
	Relation heap;
	IndexFetchTableData *fetch; /* made when first needed, like the slot */
	TupleTableSlot *row;
	Datum values[INDEX_MAX_KEYS]; /* valid until the next row */
	bool isnull[INDEX_MAX_KEYS];
} RealKey;

extern RealKey *real_key_begin(Relation heap, Relation index);
extern void real_key_compute(RealKey *key, TupleTableSlot *row);
/* Puts in `key->row` the version that the snapshot sees, if there is one. */
extern bool real_key_fetch(RealKey *key, ItemPointerData tid, Snapshot snapshot, bool *all_dead);
/* Whether the key equals another that has the same codes. */
extern bool real_key_equals(const RealKey *key, const KeyLayout *layout, KeyValues other);
/* Whether it passes a scan's comparisons on lossy columns. */
extern bool real_key_passes(const RealKey *key, const KeyLayout *layout, ScanKey conditions,
							int count);
extern void real_key_end(RealKey *key);

#endif
