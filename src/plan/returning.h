/* How many of a column's values its codes do not hold whole, so that the row must supply them. */
#ifndef LIPP_PLAN_RETURNING_H
#define LIPP_PLAN_RETURNING_H

#include "key/key.h"

#include "access/htup.h"
#include "nodes/pathnodes.h"

/* By a row of pg_statistic for a string or a numeric column. */
extern double returning_share_in_statistics(const KeyType *type, HeapTuple statistics);

/* Of the entries that an index-only scan returns. */
extern double returning_share_of_path(PlannerInfo *root, const IndexPath *path,
									  const KeyLayout *layout);

#endif
