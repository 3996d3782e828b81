/*
 * The order of an index with a lossy column, which core takes to have none. The claims go into
 * an IndexOptInfo, in the planner's memory.
 */
#ifndef LIPP_PLAN_ORDER_H
#define LIPP_PLAN_ORDER_H

#include "postgres.h"

#include "key/key.h"
#include "nodes/pathnodes.h"

/* The code of a key column, counted from 0, as far as the catalogs tell it. */
extern const KeyType *order_column_type(const IndexOptInfo *index, int column);

/* Whether scans return a key column in the order of btree's family. */
extern bool order_column_is_ordered(const IndexOptInfo *index, int column);

/* Claims an order for the first columns, as if they were all exact. */
extern void order_claim(IndexOptInfo *copy, int columns);
/* Claims the order that holds in this query, and returns whether the query has a use for it. */
extern bool order_claim_useful(PlannerInfo *root, IndexOptInfo *copy);

#endif
