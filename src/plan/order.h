/*
 * The order of an index with a lossy column, which core takes to have none. These functions change
 * a copy of an IndexOptInfo, in the planner's memory.
 */
#ifndef LIPP_PLAN_ORDER_H
#define LIPP_PLAN_ORDER_H

#include "postgres.h"

#include "nodes/pathnodes.h"

/* Claims an order for the first columns, as if they were all exact. */
extern void order_claim(IndexOptInfo *copy, int columns);
/* Claims the order that holds in this query, and returns whether the query has a use for it. */
extern bool order_claim_useful(PlannerInfo *root, IndexOptInfo *copy);

#endif
