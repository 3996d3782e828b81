#include "plan/cost.h"

#include <math.h>

#include "access/genam.h"
#include "cache/lipp_index.h"
#include "catalog/pg_statistic.h"
#include "compat.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

/* A descent, in operator calls. btree charges 50 a level, and one for each comparison. */
#define SEARCH_OPERATORS 25
/* Copying an entry out and checking it cost about what reading it does. */
#define WORK_PER_ENTRY 2
/* A load is spread over this many queries... */
#define QUERIES_PER_LOAD 1000
/* ...and stays under this part of one random read, or btree would win and it never happen. */
#define MAX_LOAD_SHARE 0.5
/* As in btree: later columns blur the first one's correlation. */
#define MULTICOLUMN_CORRELATION 0.75

static bool
is_equality(const IndexOptInfo *index, int column, const Expr *clause)
{
	if (IsA(clause, NullTest))
		return ((const NullTest *) clause)->nulltesttype == IS_NULL;

	Oid comparison = IsA(clause, OpExpr) ? ((const OpExpr *) clause)->opno
										 : ((const ScalarArrayOpExpr *) clause)->opno;

	return get_op_opfamily_strategy(comparison, index->opfamily[column]) == BTEqualStrategyNumber;
}

typedef struct Searches
{
	double count;
	double entries; /* read by all of them together */
} Searches;

/* Conditions narrow the ranges up to the first column that has no equality. */
static Searches
estimate_searches(PlannerInfo *root, const IndexPath *path)
{
	IndexOptInfo *index = path->indexinfo;
	Searches searches = {1, 0};
	List *narrowing = NIL;
	int equal_columns = 0;
	bool may_repeat = !index->unique;
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);
		ListCell *inner;

		if (clause->indexcol > equal_columns)
			break;
		foreach (inner, clause->indexquals)
		{
			Expr *condition = ((RestrictInfo *) lfirst(inner))->clause;

			if (is_equality(index, clause->indexcol, condition))
				equal_columns = clause->indexcol + 1;
			if (IsA(condition, ScalarArrayOpExpr))
			{
				double length =
					array_length_estimate(root, lsecond(((ScalarArrayOpExpr *) condition)->args));

				searches.count *= Max(length, 1);
			}
			may_repeat |= IsA(condition, NullTest);
			narrowing = lappend(narrowing, lfirst(inner));
		}
	}
	if (equal_columns == index->nkeycolumns && !may_repeat)
		searches.entries = searches.count;
	else
		searches.entries =
			index->rel->tuples *
			clauselist_selectivity(root, add_predicate_to_index_quals(index, narrowing),
								   (int) index->rel->relid, JOIN_INNER, NULL);
	searches.entries = Max(Min(searches.entries, index->tuples), 1);
	return searches;
}

static double
estimate_correlation(PlannerInfo *root, const IndexOptInfo *index)
{
	Oid type = index->opcintype[0];
	Oid less = get_opfamily_member(index->opfamily[0], type, type, BTLessStrategyNumber);
	VariableStatData column;
	AttStatsSlot slot;
	double correlation = 0;

	examine_variable(root, (Node *) linitial_node(TargetEntry, index->indextlist)->expr,
					 (int) index->rel->relid, &column);
	if (HeapTupleIsValid(column.statsTuple) &&
		get_attstatsslot(&slot, column.statsTuple, STATISTIC_KIND_CORRELATION, less,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = slot.numbers[0] * (index->nkeycolumns > 1 ? MULTICOLUMN_CORRELATION : 1);
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(column);
	return index->reverse_sort != NULL && index->reverse_sort[0] ? -correlation : correlation;
}

typedef struct Prices
{
	Cost per_query;
	Cost per_search;
	Cost per_entry;
} Prices;

static Prices
estimate_prices(const IndexOptInfo *info)
{
	Prices prices = {0, SEARCH_OPERATORS * cpu_operator_cost,
					 WORK_PER_ENTRY * cpu_index_tuple_cost};

	if (info->hypothetical)
		return prices;

	Relation relation = index_open(info->indexoid, NoLock);
	CacheHandle *cache = &lipp_index(relation)->cache;
	Availability availability = cache_availability(cache);
	double random_page;
	double sequential_page;

	if (availability != CACHE_RESIDENT)
	{
		StoreState state;

		store_read_state(&cache->store, &state);
		get_tablespace_page_costs(info->reltablespace, &random_page, &sequential_page);

		Cost per_record =
			sequential_page / (double) page_capacity(cache->store.words, 0) + cpu_operator_cost;
		Cost log = per_record * (double) store_tail_records(&state);
		Cost load = per_record * (double) state.meta.run.entries + log;

		if (availability == CACHE_LOADABLE)
			prices.per_query = Min(load / QUERIES_PER_LOAD, MAX_LOAD_SHARE * random_page);
		else
		{
			prices.per_search += 2 * random_page + log;
			prices.per_entry += per_record;
		}
	}
	index_close(relation, NoLock);
	return prices;
}

void
cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	List *conditions = get_quals_from_indexclauses(path->indexclauses);
	Searches searches = estimate_searches(root, path);
	Prices prices = estimate_prices(index);
	Cost once = index_other_operands_eval_cost(root, conditions) + prices.per_query / loop_count;

	*startup = once + prices.per_search;
	*total = once + searches.count * prices.per_search +
			 searches.entries * (prices.per_entry + cpu_operator_cost * list_length(conditions));
	*selectivity = clauselist_selectivity(root, add_predicate_to_index_quals(index, conditions),
										  (int) index->rel->relid, JOIN_INNER, NULL);
	*correlation = estimate_correlation(root, index);
	/* They are not charged for, but they decide the number of parallel workers. */
	*pages = ceil(searches.entries * Max(index->pages, 1) / Max(index->tuples, searches.entries));
}
