/* The join as the planner sees it. Everything here allocates in the planner's memory. */
#ifndef LIPP_JOIN_PLANNER_H
#define LIPP_JOIN_PLANNER_H

#include "postgres.h"

#include "nodes/extensible.h"
#include "nodes/pathnodes.h"

/* An index condition: `indexed value operator argument`, where the argument has no inner column. */
typedef struct ProbeCondition
{
	int source;    /* its place among the clauses that were offered */
	int column;    /* of the index, from 0 */
	bool commuted; /* the clause has its indexed value on the right */
	bool is_equality;
	bool may_widen; /* an instant can equal several local times, so later columns bound nothing */
	bool may_recheck;
} ProbeCondition;

/* The inner table, or one of its leaf partitions. */
typedef struct InnerTable
{
	RelOptInfo *rel;
	IndexOptInfo *index;
	List *clauses;     /* the offered RestrictInfos, in this table's own columns */
	List *columns;     /* the Vars that the join reads, likewise */
	Oid top_partition; /* the inner table's direct partition that is or contains it, if any */
} InnerTable;

typedef struct InnerSide
{
	RelOptInfo *rel;
	List *clauses;       /* RestrictInfos: the inner table's own, and then the join's */
	int own_clauses;     /* how many are the table's own */
	Bitmapset *enforced; /* the clauses that the index's conditions or predicate enforce */
	List *columns;       /* Vars: those that the join reads come first */
	int columns_read;
	List *conditions; /* ProbeConditions, by index column */
	List *tables;     /* InnerTables. Their indexes all take the same conditions. */
	bool index_only;
	int routing_condition; /* the one that fixes the partition key, or -1 */
	Oid routing_function;  /* compares a partition's bound with a key, or hashes a key */
} InnerSide;

/* A CustomPath whose one child is the outer path. */
typedef struct LippJoinPath
{
	CustomPath custom;
	JoinType type;
	bool first_match_only;
	bool outer_may_throw;
	const InnerSide *inner;
	List *output;       /* the join's own columns; the path's target may be replaced later */
	List *late_clauses; /* RestrictInfos that apply after an outer join has added its NULLs */
} LippJoinPath;

/* inner.c */

/*
 * An InnerSide for each way to probe the relation by at least one of the join's clauses. `used` has
 * every other expression that the join computes. NIL if there is none.
 */
extern List *inner_sides(PlannerInfo *root, RelOptInfo *rel, List *join_clauses, List *used);

/* A condition's clause, from an InnerTable's or InnerSide's list, with the indexed value first. */
extern RestrictInfo *inner_condition_clause(const ProbeCondition *condition, const List *clauses);

/* read_ahead.c */

/* False if the statement locks or changes rows as it reads, or calls a volatile function. */
extern bool read_ahead_is_allowed(PlannerInfo *root);

/* Whether making an outer row, or computing its arguments, could raise an error for some rows. */
extern bool read_ahead_may_throw(PlannerInfo *root, const RelOptInfo *outer,
								 const InnerSide *inner);

/* Whether the query may well be done before it has all rows of a path with these pathkeys. */
extern bool read_ahead_may_be_wasted(PlannerInfo *root, List *pathkeys);

/* Installs the executor's hook that sets each join's `is_drained`. */
extern void read_ahead_install_hook(void);

/* plan.c */
extern const CustomPathMethods join_path_methods;

/* Where the list has this Var or placeholder, whatever outer joins may have nulled it; or -1. */
extern int join_find_column(const List *columns, const Node *column);

#endif
