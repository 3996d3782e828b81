/*
 * The join as the executor sees it.
 *
 * Its scan tuple is a virtual one: first the outer columns that it uses, and then the inner ones.
 * All its expressions refer to that tuple. Its one child, in custom_ps, is the outer side.
 */
#ifndef LIPP_JOIN_STATE_H
#define LIPP_JOIN_STATE_H

#include "postgres.h"

#include "nodes/execnodes.h"
#include "nodes/extensible.h"
#include "scan/reader.h"

#define JOIN_NODE_NAME "LippJoin"

/* One inner table of a plan. */
typedef struct PlannedTable
{
	Index relid; /* in the finished range table */
	Oid index;
	Oid top_partition;
	List *attributes; /* the table's number for each inner column that the join reads */
} PlannedTable;

/* What plan.c keeps in a CustomScan's custom_private and custom_exprs. */
typedef struct JoinPlan
{
	JoinType type;
	bool first_match_only;
	bool outer_may_throw;
	bool index_only;
	Index inner_relid;
	int routing_condition;
	Oid routing_function;
	List *outer_columns;        /* for each, its number in the outer plan's rows, from 0 */
	List *conditions;           /* OpExprs, with the indexed value on the left */
	List *condition_columns;    /* for each, its column of the index, from 0 */
	List *rechecked_conditions; /* the numbers of those that a probe may need to recheck */
	List *inner_filter;
	List *join_filter; /* the plan's own qual applies after an outer join's NULLs */
	int table_count;
	PlannedTable *tables;
} JoinPlan;

/* An inner table while the join runs. It is opened at its first probe. */
typedef struct InnerScan
{
	const PlannedTable *planned;
	IndexReader *reader;   /* NULL until it is open */
	uint64 batch_number;   /* of the outer rows that the reader's probes are for */
	int attributes_needed; /* leading columns of the table's rows */
	int *index_columns;    /* for an index-only join: where the index has each inner column */
	KeyTuple *room; /* for values from the index that are passed by reference; one for each */
} InnerScan;

/* A probe that an outer row has made. */
typedef struct Visit
{
	InnerScan *scan;
	uint32 probe;
} Visit;

/* A column of the buffered outer rows: one of the outer plan's, or a computed argument. */
typedef struct BufferedColumn
{
	int outer_column;
	ExprState *expression; /* NULL for one of the outer plan's */
	int16 length;
	bool by_value;
} BufferedColumn;

/* An index condition while the join runs. */
typedef struct Condition
{
	int argument;             /* its BufferedColumn */
	ExprState *indexed_value; /* NULL if the index alone always decides */
} Condition;

/* A batch of outer rows, and their probes. */
typedef struct OuterRows
{
	MemoryContext memory; /* for values that are passed by reference */
	uint64 batch_number;
	int count;
	int limit; /* for the next batch */
	int capacity;
	size_t max_bytes;
	bool is_last;
	Datum *values; /* row by row */
	bool *isnull;
	int *visit_ends; /* for each row, the end of its Visits */
	Visit *visits;
	int visit_count;
} OuterRows;

/* How far the join has got with the batch. */
typedef struct JoinPosition
{
	int row;
	int visit;
	const Probe *probe; /* NULL until the visit has begun */
	uint32 entry;
	bool has_matched;
} JoinPosition;

typedef struct PartitionRouter PartitionRouter;

typedef struct LippJoinState
{
	CustomScanState custom;
	JoinPlan plan;
	bool is_drained;  /* the executor will certainly take all its rows */
	int outer_count;  /* the scan tuple's outer columns */
	int inner_count;  /* its inner columns that the join reads */
	int outer_needed; /* leading columns of the outer plan's rows */
	int column_count;
	BufferedColumn *columns;
	Condition *conditions;
	ExprState *inner_filter;
	ExprState *join_filter;
	InnerScan *scans;
	PartitionRouter *router; /* NULL if each row probes every table */
	OuterRows rows;
	JoinPosition position;
} LippJoinState;

/* EXPLAIN's counts go in Instrumentation, whose fields core sums over parallel workers. */
#define count_filtered_row(state) InstrCountFiltered1(&(state)->custom.ss.ps, 1)
#define count_batch(state) InstrCountFiltered2(&(state)->custom.ss.ps, 1)
#define count_heap_fetch(state) InstrCountTuples2(&(state)->custom.ss.ps, 1)

/* plan.c */
extern const CustomScanMethods join_scan_methods;

/* node.c */
extern const CustomExecMethods join_exec_methods;

/* Whether this process has ever started a join that needs `is_drained`. */
extern bool join_needs_drain_marks;

/* outer_rows.c. These functions allocate in the query's memory, and run the outer plan. */
extern void outer_rows_begin(LippJoinState *state);

/* Replaces the batch with the next outer rows, and adds their probes. False if there is none. */
extern bool outer_rows_next_batch(LippJoinState *state);

/* Starts again with a batch of one row. */
extern void outer_rows_restart(LippJoinState *state);

/* inner_scan.c. Opens the table and its index, in the query's memory. */
extern void inner_scan_open(LippJoinState *state, InnerScan *scan);
extern void inner_scan_close(InnerScan *scan);

/* The router is in the current memory context. */
extern PartitionRouter *partition_router_begin(LippJoinState *state);
extern void partition_router_end(PartitionRouter *router);

/* Sets the range of the plan's tables that can hold a key that is not NULL. It may be empty. */
extern void partition_route(PartitionRouter *router, Datum key, int *first, int *end);

/* explain.c */
extern void join_explain(CustomScanState *node, List *ancestors, struct ExplainState *output);

#endif
