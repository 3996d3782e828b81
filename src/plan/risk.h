/* Signs that a scan will do more work than the planner's statistics say. cost.c prices them. */
#ifndef LIPP_PLAN_RISK_H
#define LIPP_PLAN_RISK_H

#include "plan/work.h"

/* Whether a scan's rows must still pass conditions that do not bound its ranges. */
typedef enum Filtering
{
	FILTER_NONE,
	FILTER_NEEDED,
	FILTER_AVOIDABLE /* another index has the columns of the ranges, and a filtered one too */
} Filtering;

extern Filtering filter_of_path(const IndexPath *path, const ScanWork *work);

/*
 * Whether the query groups by the index's first column, and a btree has that column in order. Core
 * prices grouping by a hash table like grouping sorted rows, though it takes much longer.
 */
extern bool btree_has_groups_in_order(const PlannerInfo *root, const IndexOptInfo *index);

/*
 * Core prices an index-only scan by the pages that were all-visible at the last VACUUM or ANALYZE.
 * This is the share of the table's pages that have stopped being so, by a sample of the map.
 */
extern double visible_pages_lost(PlannerInfo *root, RelOptInfo *rel);

#endif
