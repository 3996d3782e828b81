/* Core prices an index-only scan by the pages that were all-visible at the last VACUUM or ANALYZE.
 */
#ifndef LIPP_PLAN_VISIBLE_PAGES_H
#define LIPP_PLAN_VISIBLE_PAGES_H

#include "postgres.h"

#include "nodes/pathnodes.h"

/* The share of the table's pages that have stopped being so since, by a sample. */
extern double visible_pages_lost(PlannerInfo *root, const RelOptInfo *rel);

#endif
