#include "plan/work.h"

#include "catalog/namespace.h"
#include "catalog/pg_collation_d.h"
#include "catalog/pg_type_d.h"
#include "compat.h"
#include "key/key.h"
#include "mb/pg_wchar.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "plan/statistics.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

/* The index conditions on one column. */
typedef struct ColumnWork
{
	List *conditions; /* as their selectivity is estimated */
	double array_elements;
	bool is_equal; /* to one value, or to each of a list */
	bool may_be_null;
} ColumnWork;

static void
note_condition(PlannerInfo *root, Oid family, const Expr *condition, ColumnWork *column)
{
	if (IsA(condition, NullTest))
	{
		column->may_be_null = ((const NullTest *) condition)->nulltesttype == IS_NULL;
		column->is_equal |= column->may_be_null;
		return;
	}

	const ScalarArrayOpExpr *array =
		IsA(condition, ScalarArrayOpExpr) ? (const ScalarArrayOpExpr *) condition : NULL;
	Oid comparison = array != NULL ? array->opno : ((const OpExpr *) condition)->opno;

	if (get_op_opfamily_strategy(comparison, family) != BTEqualStrategyNumber)
		return;

	double elements = array != NULL ? array_length_estimate(root, lsecond(array->args)) : 1;

	/* Several equalities intersect. */
	elements = Max(elements, 1);
	column->array_elements = column->is_equal ? Min(column->array_elements, elements) : elements;
	column->is_equal = true;
}

/* Returns the number of columns up to the last one with a condition. */
static int
sort_by_column(PlannerInfo *root, const IndexPath *path, ColumnWork *columns)
{
	int count = 0;
	ListCell *cell;

	for (int i = 0; i < path->indexinfo->nkeycolumns; i++)
		columns[i] = (ColumnWork){.array_elements = 1};
	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);
		ColumnWork *column = &columns[clause->indexcol];
		ListCell *inner;

		count = clause->indexcol + 1;
		/* As for btree, so that the two are judged alike. */
		if (IsA(clause->rinfo->clause, RowCompareExpr))
		{
			column->conditions = lappend(column->conditions, clause->rinfo);
			continue;
		}
		column->conditions = list_concat(column->conditions, clause->indexquals);
		foreach (inner, clause->indexquals)
			note_condition(root, path->indexinfo->opfamily[clause->indexcol],
						   lfirst_node(RestrictInfo, inner)->clause, column);
	}
	return count;
}

/* The rows that the index cannot tell from a comparison's argument. */
static Selectivity
selectivity_of_ties(PlannerInfo *root, const RelOptInfo *rel, Expr *condition)
{
	if (!is_opclause(condition))
		return 0;

	Const *argument = (Const *) estimate_expression_value(root, get_rightop(condition));

	if (!IsA(argument, Const) || argument->constisnull)
		return 0;

	char *string = TextDatumGetCString(argument->constvalue);

	if (strlen(string) < KEY_PREFIX_BYTES)
		return 0;
	string[pg_mbcliplen(string, (int) strlen(string), KEY_PREFIX_BYTES)] = '\0';

	Const *prefix =
		makeConst(TEXTOID, -1, C_COLLATION_OID, -1, CStringGetTextDatum(string), false, false);
	Oid starts_with =
		OpernameGetOprid(list_make2(makeString("pg_catalog"), makeString("^@")), TEXTOID, TEXTOID);

	return restriction_selectivity(root, starts_with, list_make2(get_leftop(condition), prefix),
								   C_COLLATION_OID, (int) rel->relid);
}

/* How many times more rows a scan of prefixes fetches than pass its conditions on that column. */
static double
prefix_widening(PlannerInfo *root, const RelOptInfo *rel, List *conditions)
{
	Selectivity passing =
		clauselist_selectivity(root, conditions, (int) rel->relid, JOIN_INNER, NULL);
	Selectivity fetched = passing;
	ListCell *cell;

	foreach (cell, conditions)
	{
		Selectivity ties = selectivity_of_ties(root, rel, lfirst_node(RestrictInfo, cell)->clause);

		fetched = Max(fetched, ties);
	}
	return passing > 0 ? fetched / passing : 1;
}

static Selectivity
selectivity_of_columns(PlannerInfo *root, IndexOptInfo *index, const KeyLayout *layout,
					   const ColumnWork *columns, int count)
{
	List *conditions = NIL;
	double widening = 1;

	for (int i = 0; i < count; i++)
	{
		conditions = list_concat(conditions, columns[i].conditions);
		if (layout->columns[i].type->kind == CODE_PREFIX && !columns[i].is_equal)
			widening *= prefix_widening(root, index->rel, columns[i].conditions);
	}

	Selectivity selectivity =
		clauselist_selectivity(root, add_predicate_to_index_quals(index, conditions),
							   (int) index->rel->relid, JOIN_INNER, NULL);

	return Min(selectivity * widening, 1);
}

static double
entries_of(const IndexOptInfo *index, Selectivity selectivity)
{
	return clamp_row_est(Min(selectivity * index->rel->tuples, index->tuples));
}

/* How many of the column's values a scan passes through. Without statistics, one for each row. */
static double
values_visited(PlannerInfo *root, const IndexOptInfo *index, int number, const ColumnWork *column)
{
	if (column->is_equal)
		return column->array_elements;

	double values = statistics_distinct_values(root, index, number);

	if (values <= 0)
		return index->tuples;
	return clamp_row_est(values * clauselist_selectivity(root, column->conditions,
														 (int) index->rel->relid, JOIN_INNER,
														 NULL));
}

/* Within each combination of the earlier columns' values, the scan skips to what it wants. */
static void
allow_for_skipping(PlannerInfo *root, const IndexOptInfo *index, const ColumnWork *columns,
				   int count, double batch, ScanWork *work)
{
	double skips = columns[count - 1].array_elements;

	for (int i = 0; i < count - 1; i++)
		skips = Min(skips * values_visited(root, index, i, &columns[i]), index->tuples);

	double unwanted = Min(work->entries_read - work->entries_kept, skips * batch);

	if (work->entries_kept + unwanted < work->entries_read)
		work->searches = Max(work->searches, skips);
	work->entries_read = work->entries_kept + Max(unwanted, 0);
}

ScanWork
work_estimate(PlannerInfo *root, const IndexPath *path, const KeyLayout *layout, double batch)
{
	IndexOptInfo *index = path->indexinfo;
	ColumnWork *columns = palloc((size_t) index->nkeycolumns * sizeof(ColumnWork));
	int count = sort_by_column(root, path, columns);
	ScanWork work = {.searches = 1, .by_unique_keys = index->unique && count == index->nkeycolumns};
	bool narrows = true;

	for (int i = 0; i < count; i++)
	{
		work.conditions += list_length(columns[i].conditions);
		work.by_unique_keys &= columns[i].is_equal && !columns[i].may_be_null;
		if (narrows)
		{
			work.searches *= columns[i].array_elements;
			work.narrowing_columns++;
		}
		narrows &= columns[i].is_equal;
	}
	work.searches = Min(work.searches, Max(index->tuples, 1));
	work.starts_with_equality = count > 0 && columns[0].is_equal;
	work.selectivity = selectivity_of_columns(root, index, layout, columns, count);
	work.entries_kept = work.by_unique_keys ? work.searches : entries_of(index, work.selectivity);
	work.entries_read = work.entries_kept;
	if (work.narrowing_columns < count)
	{
		work.entries_read = entries_of(
			index, selectivity_of_columns(root, index, layout, columns, work.narrowing_columns));
		allow_for_skipping(root, index, columns, count, batch, &work);
	}
	return work;
}
