/*
 * A cheaper recheck of lossy keys. Core evaluates the scan's whole conditions again for each row:
 * it calls a stable function in the argument again, and walks an array that is no constant. The
 * index has computed those arguments already. So the node's recheck is replaced by an equivalent
 * test that uses them.
 */
#include "plan/hooks.h"

#include "executor/executor.h"
#include "key/recheck.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "plan/cost.h"
#include "scan/reader.h"
#include "utils/lsyscache.h"

/* A condition that the index has as scan key `number`, with an argument worth saving. */
typedef struct KeyCondition
{
	Expr *clause;    /* with the indexed value on the left */
	PlanState *node; /* an index scan of any kind */
	int number;
} KeyCondition;

typedef struct Search
{
	List *conditions;
	bool lossy; /* without a lossy column, rechecks are rare */
	int next;   /* where in `conditions` to look first */
} Search;

typedef enum TestKind
{
	TEST_ALL,
	TEST_ANY,
	TEST_BY_CORE,
	TEST_BY_KEY
} TestKind;

/* A recheck's tree of AND and OR. NULL counts as false throughout, since there is no NOT. */
typedef struct Test
{
	TestKind kind;
	List *parts;
	ExprState *expression; /* the whole condition for core, or the indexed value for a key */
	const KeyCondition *key;
} Test;

static List *
operands_of(const Expr *clause)
{
	if (IsA(clause, OpExpr))
		return ((const OpExpr *) clause)->args;
	return IsA(clause, ScalarArrayOpExpr) ? ((const ScalarArrayOpExpr *) clause)->args : NIL;
}

/* Core hashes a long constant array itself. */
static bool
argument_is_costly(const Expr *clause)
{
	const Node *argument = operands_of(clause) != NIL ? lsecond(operands_of(clause)) : NULL;

	while (argument != NULL && IsA(argument, RelabelType))
		argument = (const Node *) ((const RelabelType *) argument)->arg;
	return argument != NULL && !IsA(argument, Const) &&
		   !(IsA(argument, Param) && IsA(clause, OpExpr));
}

/* Scan keys and their clauses come in the same order. */
static void
add_conditions(Search *search, PlanState *node, Relation index, ScanKey keys, List *clauses)
{
	ListCell *cell;

	if (!cost_is_lipp_index(index))
		return;

	const KeyLayout *layout = lipp_index(index)->layout;

	search->lossy |= layout->lossy;
	foreach (cell, clauses)
	{
		KeyCondition condition = {lfirst(cell), node, foreach_current_index(cell)};

		if (argument_is_costly(condition.clause) &&
			recheck_takes_key(layout, &keys[condition.number]))
			search->conditions = lappend(search->conditions, memcpy(palloc(sizeof(condition)),
																	&condition, sizeof(condition)));
	}
}

static bool
search_bitmap(PlanState *node, void *context)
{
	if (IsA(node, BitmapAndState) || IsA(node, BitmapOrState))
		return planstate_tree_walker(node, search_bitmap, context);
	if (IsA(node, BitmapIndexScanState))
	{
		BitmapIndexScanState *scan = (BitmapIndexScanState *) node;

		add_conditions(context, node, scan->biss_RelationDesc, scan->biss_ScanKeys,
					   castNode(BitmapIndexScan, node->plan)->indexqualorig);
	}
	return false;
}

/* A bitmap scan's recheck has the condition as the query wrote it, perhaps the other way round. */
static bool
is_same_condition(const Expr *written, const Expr *indexed)
{
	if (equal(written, indexed))
		return true;
	if (!IsA(written, OpExpr) || !IsA(indexed, OpExpr) || list_length(operands_of(written)) != 2)
		return false;

	const OpExpr *a = (const OpExpr *) written;
	const OpExpr *b = (const OpExpr *) indexed;

	return a->inputcollid == b->inputcollid && equal(linitial(a->args), lsecond(b->args)) &&
		   equal(lsecond(a->args), linitial(b->args)) && get_commutator(a->opno) == b->opno;
}

/*
 * The conditions come mostly in the order of the recheck's, so each is sought only around the last
 * one found. That keeps this linear for thousands of alternatives.
 */
static const KeyCondition *
find_condition(const Expr *clause, Search *search)
{
	int count = list_length(search->conditions);

	for (int i = 0; i < Min(count, 2 * INDEX_MAX_KEYS); i++)
	{
		int place = (search->next + count + (i % 2 == 0 ? i / 2 : -(i / 2) - 1)) % count;
		const KeyCondition *condition = list_nth(search->conditions, place);

		if (is_same_condition(clause, condition->clause))
		{
			search->next = (place + 1) % count;
			return condition;
		}
	}
	return NULL;
}

static Test *
make_test(Expr *clause, Search *search, PlanState *parent)
{
	Test *test = palloc0(sizeof(Test));
	ListCell *cell;

	check_stack_depth();
	if (is_andclause(clause) || is_orclause(clause))
	{
		test->kind = is_andclause(clause) ? TEST_ALL : TEST_ANY;
		foreach (cell, ((BoolExpr *) clause)->args)
			test->parts = lappend(test->parts, make_test(lfirst(cell), search, parent));
		return test;
	}
	test->key = find_condition(clause, search);
	test->kind = test->key != NULL ? TEST_BY_KEY : TEST_BY_CORE;
	test->expression =
		ExecInitExpr(test->key != NULL ? linitial(operands_of(test->key->clause)) : clause, parent);
	return test;
}

/* The node's scan, with its arguments computed. */
static IndexScanDesc
current_scan(PlanState *node)
{
	if (IsA(node, IndexScanState))
		return ((IndexScanState *) node)->iss_ScanDesc;
	if (IsA(node, IndexOnlyScanState))
		return ((IndexOnlyScanState *) node)->ioss_ScanDesc;

	BitmapIndexScanState *scan = castNode(BitmapIndexScanState, node);

	/*
	 * Another parallel worker may have made the bitmap, or BitmapAnd may have left this part out.
	 */
	if (node->chgParam != NULL || !scan->biss_RuntimeKeysReady)
		ExecReScan(node);
	return scan->biss_ScanDesc;
}

static bool
passes_test(const Test *test, ExprContext *context)
{
	ListCell *cell;
	bool isnull;

	if (test->kind == TEST_ALL || test->kind == TEST_ANY)
	{
		foreach (cell, test->parts)
		{
			if (passes_test(lfirst(cell), context) == (test->kind == TEST_ANY))
				return test->kind == TEST_ANY;
		}
		return test->kind == TEST_ALL;
	}

	Datum value = ExecEvalExpr(test->expression, context, &isnull);

	if (isnull || test->kind == TEST_BY_CORE)
		return !isnull && DatumGetBool(value);

	/* Computing the arguments allocates what must outlast this row. */
	MemoryContext per_row = MemoryContextSwitchTo(context->ecxt_per_query_memory);
	IndexScanDesc scan = current_scan(test->key->node);

	MemoryContextSwitchTo(per_row);
	return recheck_passes(&reader_of(scan)->selection, scan->keyData, test->key->number, value);
}

static Datum
evaluate_test(ExprState *state, ExprContext *context, bool *isnull)
{
	*isnull = false;
	return BoolGetDatum(passes_test(state->evalfunc_private, context));
}

/* Core calls an expression through `evalfunc`, as it does for one that JIT has compiled. */
static void
replace_recheck(ExprState *recheck, List *clauses, Search *search, PlanState *node)
{
	if (recheck == NULL || !search->lossy || search->conditions == NIL)
		return;
	recheck->evalfunc_private = make_test(make_ands_explicit(clauses), search, node);
	recheck->evalfunc = evaluate_test;
}

void
recheck_prepare_node(PlanState *node)
{
	Search search = {0};

	if (IsA(node, IndexScanState) && ((IndexScanState *) node)->iss_NumRuntimeKeys > 0)
	{
		IndexScanState *scan = (IndexScanState *) node;
		List *clauses = castNode(IndexScan, node->plan)->indexqualorig;

		add_conditions(&search, node, scan->iss_RelationDesc, scan->iss_ScanKeys, clauses);
		replace_recheck(scan->indexqualorig, clauses, &search, node);
	}
	else if (IsA(node, IndexOnlyScanState) &&
			 ((IndexOnlyScanState *) node)->ioss_NumRuntimeKeys > 0)
	{
		IndexOnlyScanState *scan = (IndexOnlyScanState *) node;
		List *clauses = castNode(IndexOnlyScan, node->plan)->recheckqual;

		add_conditions(&search, node, scan->ioss_RelationDesc, scan->ioss_ScanKeys, clauses);
		replace_recheck(scan->recheckqual, clauses, &search, node);
	}
	else if (IsA(node, BitmapHeapScanState))
	{
		search_bitmap(outerPlanState(node), &search);
		replace_recheck(((BitmapHeapScanState *) node)->bitmapqualorig,
						castNode(BitmapHeapScan, node->plan)->bitmapqualorig, &search, node);

		/*
		 * Core makes a filter of a condition that it had to turn round, if that calls a stable
		 * function.
		 */
		replace_recheck(node->qual, node->plan->qual, &search, node);
	}
}
