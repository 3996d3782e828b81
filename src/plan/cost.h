/* What a scan costs: no pages while the tree is resident, a pass over the log if it cannot be. */
#ifndef LIPP_PLAN_COST_H
#define LIPP_PLAN_COST_H

#include "postgres.h"

#include "nodes/pathnodes.h"

extern void cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup,
						  Cost *total, Selectivity *selectivity, double *correlation,
						  double *pages);

#endif
