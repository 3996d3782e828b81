/*
 * A btree is on trial between the two steps of a conversion, and stays if its count of scans grows.
 * The planner's look at a column's extremes counts as a scan, so these keep the planner from a
 * look that shows no need for the btree. Its estimates are then those that it will make without it.
 */
#ifndef LIPP_PLAN_TRIAL_H
#define LIPP_PLAN_TRIAL_H

#include "postgres.h"

#include "nodes/pathnodes.h"

/* Before the table's own conditions are estimated. Hides the btree if lipp serves its ranges. */
extern void trial_hide_from_conditions(const IndexOptInfo *lipp);

/* After that. The planner prices a merge join by the extremes, whether it chooses one or not. */
extern void trial_hide_from_joins(const IndexOptInfo *lipp);

#endif
