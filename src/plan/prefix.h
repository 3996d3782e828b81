/* What a range of strings reads, when the index holds only their first bytes. */
#ifndef LIPP_PLAN_PREFIX_H
#define LIPP_PLAN_PREFIX_H

#include "postgres.h"

#include "nodes/pathnodes.h"

/* How many times more rows a scan fetches than pass these conditions on one column. */
extern double prefix_widening(PlannerInfo *root, const RelOptInfo *rel, List *conditions);

#endif
