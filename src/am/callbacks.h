/*
 * The access method's callbacks. Their contracts are those of PostgreSQL's manual, in "Index Access
 * Method Functions". handler.c puts them in the IndexAmRoutine.
 */
#ifndef LIPP_AM_CALLBACKS_H
#define LIPP_AM_CALLBACKS_H

#include "postgres.h"

#include "access/amapi.h"
#include "cache/lipp_index.h"
#include "compat.h"

/* options.c */
extern void lipp_define_options(void);
extern bytea *lipp_parse_options(Datum options, bool validate);

/* build.c */
extern IndexBuildResult *lipp_build(Relation heap, Relation relation, struct IndexInfo *info);
extern void lipp_build_empty(Relation relation);
extern char *lipp_build_phase_name(int64 phase);

/* insert.c */
extern bool lipp_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid,
						Relation heap, IndexUniqueCheck kind, bool unchanged,
						struct IndexInfo *info);

/* scan.c */
extern IndexScanDesc lipp_begin_scan(Relation relation, int key_count, int order_count);
extern void lipp_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders,
						int order_count);
extern bool lipp_get_tuple(IndexScanDesc scan, ScanDirection direction);
extern int64 lipp_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void lipp_mark_position(IndexScanDesc scan);
extern void lipp_restore_position(IndexScanDesc scan);
extern void lipp_end_scan(IndexScanDesc scan);

extern Size lipp_estimate_parallel_scan(PARALLEL_ESTIMATE_PARAMETERS);
extern void lipp_parallel_rescan(IndexScanDesc scan);

/* vacuum.c */
extern IndexBulkDeleteResult *lipp_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											   IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *lipp_vacuum_cleanup(IndexVacuumInfo *info,
												  IndexBulkDeleteResult *stats);

#endif
