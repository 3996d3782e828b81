/* What a scan costs: no pages while the tree is resident, and the store's if it cannot be. */
#ifndef LIPP_PLAN_COST_H
#define LIPP_PLAN_COST_H

#include "postgres.h"

#include "access/amapi.h"
#include "nodes/pathnodes.h"
#include "utils/rel.h"

/* The amcostestimate callback. It may read the index's metapage, but never loads a tree. */
extern void cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup,
						  Cost *total, Selectivity *selectivity, double *correlation,
						  double *pages);

/* The same for one probe of a batched join. */
extern void cost_estimate_batched(PlannerInfo *root, IndexPath *path, double loop_count,
								  Cost *startup, Cost *total, Selectivity *selectivity,
								  double *correlation, double *pages);

/* The access method has no fixed OID, so the hooks know its indexes by their callback. */
static inline bool
cost_is_for_lipp(const IndexOptInfo *index)
{
	return index->amcostestimate == cost_estimate && !index->hypothetical;
}

static inline bool
cost_has_lipp_index(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		if (cost_is_for_lipp(lfirst(cell)))
			return true;
	}
	return false;
}

static inline bool
cost_is_lipp_index(Relation index)
{
	return index != NULL && index->rd_indam->amcostestimate == cost_estimate;
}

#endif
