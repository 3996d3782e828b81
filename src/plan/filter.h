/* Whether a scan's rows must still pass conditions that do not bound its ranges. */
#ifndef LIPP_PLAN_FILTER_H
#define LIPP_PLAN_FILTER_H

#include "plan/work.h"

typedef enum Filtering
{
	FILTER_NONE,
	FILTER_NEEDED,
	FILTER_AVOIDABLE /* another index has the columns of the ranges, and a filtered one too */
} Filtering;

extern Filtering filter_of_path(const IndexPath *path, const ScanWork *work);

#endif
