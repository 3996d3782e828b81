/*
 * The join computes outer rows before a nested loop would. Nobody must be able to tell.
 *
 * - Side effects would come in another order. So there is no path in a statement that calls a
 *   volatile function anywhere, or that locks or changes the rows that it reads. That also
 *   spares us EvalPlanQual, which core does not do for a custom join.
 * - An outer row could raise an error, although the query would have ended before it. So if it
 *   might, the join reads ahead only where the executor is certain to take all its rows. Otherwise
 *   it takes one at a time, as it also does if the hook below does not run.
 */
#include "join/planner.h"

#include "compat.h"
#include "executor/executor.h"
#include "join/state.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"

static ExecutorRun_hook_type earlier_run;

/* The latest answer of read_ahead_is_allowed(), which each pair of relations asks for. */
static const PlannerInfo *judged_root;
static bool judged_allowed;

static bool
has_side_effects(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return (query->commandType != CMD_SELECT && query->commandType != CMD_INSERT) ||
		   query->hasModifyingCTE || query->rowMarks != NIL || query->onConflict != NULL ||
		   contain_volatile_functions((Node *) query);
}

static bool
locks_rows(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return ((Query *) node)->rowMarks != NIL ||
			   query_tree_walker((Query *) node, locks_rows, context, 0);
	return expression_tree_walker(node, locks_rows, context);
}

static void
forget_verdict(void *argument)
{
	judged_root = NULL;
}

bool
read_ahead_is_allowed(PlannerInfo *root)
{
	bool allowed = true;
	ListCell *cell;

	if (root == judged_root)
		return judged_allowed;

	/* Sublinks that have been planned already are no longer in their query. */
	foreach (cell, root->glob->subroots)
		allowed = allowed && (lfirst(cell) == NULL ||
							  (!has_side_effects(lfirst(cell)) &&
							   !locks_rows((Node *) lfirst_node(PlannerInfo, cell)->parse, NULL)));
	for (const PlannerInfo *level = root; level != NULL && allowed; level = level->parent_root)
		allowed = !has_side_effects(level) && !locks_rows((Node *) level->parse, NULL);

	MemoryContextCallback *at_end =
		MemoryContextAllocZero(root->planner_cxt, sizeof(MemoryContextCallback));

	at_end->func = forget_verdict;
	MemoryContextRegisterResetCallback(root->planner_cxt, at_end);
	judged_root = root;
	judged_allowed = allowed;
	return allowed;
}

/* A leakproof function raises no error that depends on its arguments. */
static bool
clauses_may_throw(const List *clauses, Relids outer)
{
	ListCell *cell;

	foreach (cell, clauses)
	{
		const RestrictInfo *clause = lfirst(cell);

		if (bms_is_subset(clause->clause_relids, outer) &&
			contain_leaked_vars((Node *) clause->clause))
			return true;
	}
	return false;
}

/* A function in FROM is run to its end before its first row is returned. */
static bool
relation_may_throw(PlannerInfo *root, const RelOptInfo *rel, Relids outer)
{
	const RangeTblEntry *entry = root->simple_rte_array[rel->relid];
	bool is_plain = entry->rtekind == RTE_RELATION
						? entry->relkind != RELKIND_FOREIGN_TABLE
						: entry->rtekind == RTE_FUNCTION && !entry->lateral;

	return !is_plain || clauses_may_throw(rel->baserestrictinfo, outer) ||
		   clauses_may_throw(rel->joininfo, outer);
}

bool
read_ahead_may_throw(PlannerInfo *root, const RelOptInfo *outer, const InnerSide *inner)
{
	Relids relids = IS_OTHER_REL(outer) ? outer->top_parent_relids : outer->relids;
	bool may_throw = root->placeholder_list != NIL;
	ListCell *cell;

	for (int relid = -1; (relid = bms_next_member(relids, relid)) >= 0;)
	{
		const RelOptInfo *rel = root->simple_rel_array[relid];

		may_throw = may_throw || (rel != NULL && relation_may_throw(root, rel, relids));
	}
	foreach (cell, root->eq_classes)
	{
		const EquivalenceClass *equal_values = lfirst(cell);

		if (bms_overlap(equal_values->ec_relids, relids))
			may_throw = may_throw || clauses_may_throw(equal_values->ec_sources, relids);
	}
	foreach (cell, inner->conditions)
		may_throw = may_throw || contain_leaked_vars(get_rightop(
									 inner_condition_clause(lfirst(cell), inner->clauses)->clause));
	return may_throw;
}

bool
read_ahead_may_be_wasted(PlannerInfo *root, List *pathkeys)
{
	const Query *query = root->parse;
	int sorted = 0;

	if (root->tuple_fraction <= 0 || query->hasAggs || query->groupClause != NIL)
		return false;
	pathkeys_count_contained_in(root->query_pathkeys, pathkeys, &sorted);
	return root->query_pathkeys == NIL || sorted > 0;
}

/* Whether the node is certain to take all rows of this child. `is_drained` is the node's own. */
static bool
drains_child(const PlanState *node, const PlanState *child, bool is_drained)
{
	switch (nodeTag(node))
	{
		case T_SortState:
		case T_HashState:
			return true;
		case T_AggState:
			return is_drained || castNode(Agg, node->plan)->aggstrategy == AGG_PLAIN ||
				   castNode(Agg, node->plan)->aggstrategy == AGG_HASHED;
		case T_NestLoopState:
		case T_HashJoinState:
			return is_drained && child == outerPlanState(node);
		case T_LimitState:
		case T_MergeJoinState:
		case T_WindowAggState:
		case T_SetOpState:
			return false;
		default:
			return is_drained;
	}
}

/* The parent of the nodes that the walk is at. */
typedef struct Consumer
{
	const PlanState *node; /* NULL at the top */
	bool is_drained;
} Consumer;

static bool
is_subplan_in(const List *subplans, const PlanState *child)
{
	ListCell *cell;

	foreach (cell, subplans)
	{
		if (lfirst_node(SubPlanState, cell)->planstate == child)
			return true;
	}
	return false;
}

/* Sets `is_drained` in each join. A subplan may stop at any row, as EXISTS does. */
static bool
mark_drained_joins(PlanState *node, void *context)
{
	const Consumer *parent = context;
	Consumer self = {node, parent->is_drained};

	if (parent->node != NULL)
		self.is_drained = !is_subplan_in(parent->node->initPlan, node) &&
						  !is_subplan_in(parent->node->subPlan, node) &&
						  drains_child(parent->node, node, parent->is_drained);
	if (IsA(node, CustomScanState) && ((CustomScanState *) node)->methods == &join_exec_methods)
		((LippJoinState *) node)->is_drained = self.is_drained;
	return planstate_tree_walker(node, mark_drained_joins, &self);
}

/* The run may end early if it has a count: from FETCH, a client's row limit or SELECT INTO. */
static void
run_executor(EXECUTOR_RUN_PARAMETERS)
{
	if (join_needs_drain_marks)
		mark_drained_joins(query->planstate, &(Consumer){NULL, count == 0});
	(earlier_run != NULL ? earlier_run : standard_ExecutorRun)(EXECUTOR_RUN_ARGUMENTS);
}

void
read_ahead_install_hook(void)
{
	earlier_run = ExecutorRun_hook;
	ExecutorRun_hook = run_executor;
}
