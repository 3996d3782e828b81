/* Row comparisons as index conditions. key/row_key.h says how they reach the scan. */
#ifndef LIPP_PLAN_ROW_COMPARE_H
#define LIPP_PLAN_ROW_COMPARE_H

#include "postgres.h"

#include "nodes/pathnodes.h"

/* Whether any of a list of conditions is a row comparison, or has one under AND and OR. */
extern bool row_compare_occurs(const List *conditions);

/* Copies a list of IndexClauses, replacing the row comparisons, which only btree can run. */
extern List *row_compare_translate(PlannerInfo *root, const IndexOptInfo *index,
								   const List *clauses);

#endif
