/* The statistics of an index's columns, which each of its paths needs. Columns count from 0. */
#ifndef LIPP_PLAN_STATISTICS_H
#define LIPP_PLAN_STATISTICS_H

#include "postgres.h"

#include "nodes/pathnodes.h"
#include "utils/selfuncs.h"

/*
 * Like examine_variable(), but without its slow check of privileges, so the values must not reach
 * a user's function. The caller ends with ReleaseVariableStats().
 */
extern void statistics_of_column(PlannerInfo *root, const IndexOptInfo *index, int column,
								 VariableStatData *statistics);

/* The number of the column's distinct values, or 0 if that is unknown. */
extern double statistics_distinct_values(PlannerInfo *root, const IndexOptInfo *index, int column);

#endif
