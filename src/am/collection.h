/*
 * A table's rows for a build, in order. Parallel workers each scan and sort a share of them,
 * and stream it to the leader, whose sorter merges all shares.
 */
#ifndef LIPP_AM_COLLECTION_H
#define LIPP_AM_COLLECTION_H

#include "am/rows.h"

#include "access/parallel.h"
#include "nodes/execnodes.h"

typedef struct Collection
{
	Rows rows; /* the leader's share */
	IndexInfo *info;
	IndexBuildResult found;
	ParallelContext *team; /* NULL without workers */
	struct SharedScan *common;
	Snapshot snapshot;
} Collection;

extern void collection_scan(Collection *collection, Relation heap, Relation relation,
							IndexInfo *info, const KeyLayout *layout);
/* Completes `found` and the IndexInfo. Then `rows.sorter` gives the entries of all shares. */
extern void collection_sort(Collection *collection);
extern void collection_end(Collection *collection);

#endif
