/* The executor's hooks: a walk over each plan after it has started, and one for EXPLAIN ANALYZE. */
#include "plan/hooks.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "plan/cost.h"
#include "scan/reader.h"

static ExecutorStart_hook_type earlier_start;
static ExecutorFinish_hook_type earlier_finish;

/* The walk also reaches subplans, and so data-modifying CTEs. */
static bool
prepare_node(PlanState *node, void *context)
{
	upsert_prepare_node(node);
	recheck_prepare_node(node);
	return planstate_tree_walker(node, prepare_node, context);
}

static void
start_executor(QueryDesc *query, int flags)
{
	(earlier_start != NULL ? earlier_start : standard_ExecutorStart)(query, flags);
	if ((flags & EXEC_FLAG_EXPLAIN_ONLY) != 0)
		return;

	MemoryContext caller = MemoryContextSwitchTo(query->estate->es_query_cxt);

	prepare_node(query->planstate, NULL);
	MemoryContextSwitchTo(caller);
}

/*
 * An index-only scan's reader fetches invisible rows itself, so core's "Heap Fetches" lacks them.
 */
static bool
count_hidden_fetches(PlanState *node, void *context)
{
	IndexScanDesc scan =
		IsA(node, IndexOnlyScanState) ? ((IndexOnlyScanState *) node)->ioss_ScanDesc : NULL;

	if (scan != NULL && cost_is_lipp_index(scan->indexRelation))
	{
		InstrCountTuples2(node, (double) reader_of(scan)->hidden_fetches);
		reader_of(scan)->hidden_fetches = 0;
	}
	return planstate_tree_walker(node, count_hidden_fetches, context);
}

static void
finish_executor(QueryDesc *query)
{
	(earlier_finish != NULL ? earlier_finish : standard_ExecutorFinish)(query);
	if (query->instrument_options != 0)
		count_hidden_fetches(query->planstate, NULL);
}

void
executor_install_hooks(void)
{
	earlier_start = ExecutorStart_hook;
	earlier_finish = ExecutorFinish_hook;
	ExecutorStart_hook = start_executor;
	ExecutorFinish_hook = finish_executor;
}
