/*
 * A table's rows for a build, in order. Parallel workers each scan and sort a share of them, and
 * stream it to the leader, whose sorter merges all shares. While the first worker would wait for
 * the leader, it loads the tree from what has been written. The leader calls these functions in
 * this order, with the table and the index locked. All can throw.
 */
#ifndef LIPP_BUILD_PARALLEL_BUILD_H
#define LIPP_BUILD_PARALLEL_BUILD_H

#include "build/row_sort.h"

#include "access/parallel.h"
#include "nodes/execnodes.h"

typedef struct ParallelBuild
{
	RowSort rows; /* the leader's share */
	IndexInfo *info;
	IndexBuildResult found;
	ParallelContext *context; /* NULL without workers */
	struct SharedScan *common;
	Snapshot snapshot;
} ParallelBuild;

/* Starts workers, if the table deserves any, and scans the leader's share. */
extern void parallel_build_scan(ParallelBuild *parallel, Relation heap, Relation relation,
								IndexInfo *info, const KeyLayout *layout);
/* Completes `found` and the IndexInfo. Then `rows.sorter` gives the entries of all shares. */
extern void parallel_build_sort(ParallelBuild *parallel);

/* Tells the workers that the store exists. */
extern void parallel_build_allow_load(const ParallelBuild *parallel);

/* Waits for the workers, and frees the sorter. */
extern void parallel_build_end(ParallelBuild *parallel);

#endif
