/* The access method's callbacks, and a backend's handle on one index. */
#ifndef LIPP_AM_H
#define LIPP_AM_H

#include "postgres.h"

#include "access/amapi.h"
#include "cache/cache.h"
#include "compat.h"
#include "key/key.h"
#include "utils/rel.h"

/* It lives as long as the relcache entry, so an open scan may keep a pointer to it. */
typedef struct LippIndex
{
	KeyLayout *layout;
	bool built_here;
	Cache cache;
} LippIndex;

/* index.c. The first gives only the layout and the store, and reads no page. */
extern LippIndex *lipp_index_unopened(Relation relation);
extern LippIndex *lipp_index_open(Relation relation);
/* Makes the next lipp_index() look at the store again. */
extern void lipp_index_forget(Relation relation);
/* "(k)=(7)", or NULL if the user may not see it. */
extern char *lipp_describe_key(const LippIndex *index, const uint64_t *entry);

static inline LippIndex *
lipp_index(Relation relation)
{
	if (likely(relation->rd_amcache != NULL))
		return *(LippIndex **) relation->rd_amcache;
	return lipp_index_open(relation);
}

/* options.c */
extern void lipp_define_options(void);
extern bytea *lipp_parse_options(Datum options, bool validate);
extern TreeOptions lipp_tree_options(Relation relation);

/* build.c */
extern IndexBuildResult *lipp_build(Relation heap, Relation relation, struct IndexInfo *info);
extern void lipp_build_empty(Relation relation);
extern char *lipp_build_phase_name(int64 phase);

/* insert.c */
extern bool lipp_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid,
						Relation heap, IndexUniqueCheck kind, bool unchanged,
						struct IndexInfo *info);

/* scan.c */
extern bool lipp_can_return(Relation relation, int column);
extern IndexScanDesc lipp_begin_scan(Relation relation, int key_count, int order_count);
extern void lipp_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders,
						int order_count);
extern bool lipp_get_tuple(IndexScanDesc scan, ScanDirection direction);
extern int64 lipp_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void lipp_mark_position(IndexScanDesc scan);
extern void lipp_restore_position(IndexScanDesc scan);
extern void lipp_end_scan(IndexScanDesc scan);

/* parallel.c */
extern Size lipp_estimate_parallel_scan(PARALLEL_ESTIMATE_PARAMETERS);
extern void lipp_init_parallel_scan(void *target);
extern void lipp_parallel_rescan(IndexScanDesc scan);

/* vacuum.c */
extern IndexBulkDeleteResult *lipp_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											   IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *lipp_vacuum_cleanup(IndexVacuumInfo *info,
												  IndexBulkDeleteResult *stats);

/* cost.c */
extern void lipp_estimate_cost(struct PlannerInfo *root, struct IndexPath *path, double loop_count,
							   Cost *startup, Cost *total, Selectivity *selectivity,
							   double *correlation, double *pages);

/* validate.c */
extern bool lipp_validate(Oid class);
extern void lipp_require_standard_operators(Relation relation);

/* verify.c */
extern void lipp_check_index(Relation heap, Relation relation);

/* rewarm.c */
extern void lipp_register_rewarming(void);

#endif
