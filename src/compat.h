/* One name for what differs between the PostgreSQL versions. */
#ifndef LIPP_COMPAT_H
#define LIPP_COMPAT_H

#include "postgres.h"

#include "utils/rel.h"

#if PG_VERSION_NUM < 150000
#error "lipp needs PostgreSQL 15 or later"
#endif

/* Before 16, PG_FUNCTION_INFO_V1 does not export the function itself. */
#define SQL_FUNCTION(name)                                                                         \
	PGDLLEXPORT Datum name(PG_FUNCTION_ARGS);                                                      \
	PG_FUNCTION_INFO_V1(name)

#if PG_VERSION_NUM >= 160000
#define relation_locator(relation) ((relation)->rd_locator)
#define index_tablespace(index) ((index)->rd_locator.spcOid)
#define index_database(index) ((index)->rd_locator.dbOid)
#define index_file_number(index) ((index)->rd_locator.relNumber)
#define set_buffer_tag(tag, relation, block)                                                       \
	InitBufferTag(&(tag), &(relation)->rd_locator, MAIN_FORKNUM, block)
#define vacuum_limit_in_force() vacuum_cost_limit
#define advance_conflict_horizon HeapTupleHeaderAdvanceConflictHorizon
#define conflict_record(index, heap, horizon)                                                      \
	((xl_btree_reuse_page){(index)->rd_locator, 0, horizon,                                        \
						   RelationIsAccessibleInLogicalDecoding(heap)})
#define owns_relation(relation, role) object_ownercheck(RelationRelationId, relation, role)
#else
#define relation_locator(relation) ((relation)->rd_node)
#define index_tablespace(index) ((index)->rd_node.spcNode)
#define index_database(index) ((index)->rd_node.dbNode)
#define index_file_number(index) ((index)->rd_node.relNode)
#define set_buffer_tag(tag, relation, block)                                                       \
	INIT_BUFFERTAG(tag, (relation)->rd_node, MAIN_FORKNUM, block)
#define vacuum_limit_in_force() VacuumCostLimit
#define advance_conflict_horizon HeapTupleHeaderAdvanceLatestRemovedXid
#define conflict_record(index, heap, horizon) ((xl_btree_reuse_page){(index)->rd_node, 0, horizon})
#define owns_relation(relation, role) pg_class_ownercheck(relation, role)
#endif

#if PG_VERSION_NUM >= 170000
#define named_wait_event(name) WaitEventExtensionNew(name)
#define is_autovacuum_worker() AmAutoVacuumWorkerProcess()
#define array_length_estimate(root, array) estimate_array_length(root, array)
#define restrict_search_path() RestrictSearchPath()
#define refuse_old_snapshot(snapshot, relation) ((void) 0)
#else
#define named_wait_event(name) PG_WAIT_EXTENSION
#define is_autovacuum_worker() IsAutoVacuumWorkerProcess()
#define array_length_estimate(root, array) estimate_array_length(array)
#define restrict_search_path() ((void) 0)
/* A tree has no LSN to tell whether anything was removed early, so age alone decides. */
#define refuse_old_snapshot(snapshot, relation)                                                    \
	(old_snapshot_threshold >= 0 && (snapshot)->snapshot_type == SNAPSHOT_MVCC &&                  \
			 !XLogRecPtrIsInvalid((snapshot)->lsn)                                                 \
		 ? TestForOldSnapshot_impl(snapshot, relation)                                             \
		 : (void) 0)
#endif

/* For upserts, proofs of uniqueness and a column's extremes. Before 18 it takes only btree. */
#define CORE_TAKES_ANY_ORDERED_INDEX (PG_VERSION_NUM >= 180000)
#define BTREE_HAS_SKIP_SCAN (PG_VERSION_NUM >= 180000)

#if PG_VERSION_NUM >= 180000
#define EXECUTOR_RUN_PARAMETERS QueryDesc *query, ScanDirection direction, uint64 count
#define EXECUTOR_RUN_ARGUMENTS query, direction, count
#define PARALLEL_ESTIMATE_PARAMETERS Relation index, int key_count, int order_count
#define parallel_scan_state(parallel) ((void *) ((char *) (parallel) + (parallel)->ps_offset_am))
#define count_index_search(scan) ((scan)->instrument ? (scan)->instrument->nsearches++ : 0)
#define begin_index_scan(heap, index, snapshot, keys)                                              \
	index_beginscan(heap, index, snapshot, NULL, keys, 0)
#define pause_vacuum() vacuum_delay_point(false)
#define main_fork_path(database, tablespace, number, backend)                                      \
	pstrdup(GetRelationPath(database, tablespace, number, backend, MAIN_FORKNUM).str)
#else
#if PG_VERSION_NUM >= 170000
#define PARALLEL_ESTIMATE_PARAMETERS int key_count, int order_count
#else
#define PARALLEL_ESTIMATE_PARAMETERS void
#endif
#define parallel_scan_state(parallel) ((void *) ((char *) (parallel) + (parallel)->ps_offset))
#define EXECUTOR_RUN_PARAMETERS QueryDesc *query, ScanDirection direction, uint64 count, bool once
#define EXECUTOR_RUN_ARGUMENTS query, direction, count, once
#define count_index_search(scan) ((void) 0)
#define begin_index_scan(heap, index, snapshot, keys)                                              \
	index_beginscan(heap, index, snapshot, keys, 0)
#define pause_vacuum() vacuum_delay_point()
#define main_fork_path(database, tablespace, number, backend)                                      \
	GetRelationPath(database, tablespace, number, backend, MAIN_FORKNUM)
#endif

#endif
