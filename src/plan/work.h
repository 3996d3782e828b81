/* What a scan will have to do, whatever that costs. */
#ifndef LIPP_PLAN_WORK_H
#define LIPP_PLAN_WORK_H

#include "key/key.h"

#include "nodes/pathnodes.h"

typedef struct ScanWork
{
	double searches;
	double entries_read;
	double entries_kept;
	Selectivity selectivity; /* of the table's rows, those that the kept entries lead to */
	int conditions;
	int narrowing_columns; /* the leading ones, whose conditions bound the ranges */
	bool starts_with_equality;
	bool by_unique_keys;
} ScanWork;

/*
 * Uses the table's statistics. `batch` is the number of entries that a scan reads between its
 * chances to skip.
 */
extern ScanWork work_estimate(PlannerInfo *root, const IndexPath *path, const KeyLayout *layout,
							  double batch);

#endif
