#include "plan/row_compare.h"

#include "catalog/pg_type_d.h"
#include "key/row_key.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/restrictinfo.h"
#include "plan/order.h"
#include "utils/lsyscache.h"

bool
row_compare_occurs(const List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		Node *condition = lfirst(cell);

		if (IsA(condition, RestrictInfo))
			condition = (Node *) ((RestrictInfo *) condition)->clause;
		if (IsA(condition, RowCompareExpr) ||
			(IsA(condition, BoolExpr) && row_compare_occurs(((BoolExpr *) condition)->args)))
			return true;
	}
	return false;
}

/*
 * How many of the comparison's first members the scan can use. They must be consecutive ordered
 * columns, and each argument must have its operator's type, since the scan reads that from the row.
 */
static int
usable_members(const IndexOptInfo *index, const IndexClause *clause, const RowCompareExpr *row)
{
	int count = 0;

	for (; count < list_length(row->opnos); count++)
	{
		int column = list_nth_int(clause->indexcols, count);
		Oid left;
		Oid right;

		op_input_types(list_nth_oid(row->opnos, count), &left, &right);
		if (column != clause->indexcol + count || !order_column_is_ordered(index, column) ||
			exprType(list_nth(row->rargs, count)) != right)
			break;
	}
	return count;
}

/* The first member's operator, with < made <= and > made >=. */
static Oid
operator_or_equal(Oid family, const RowCompareExpr *row)
{
	int strategy;
	Oid left;
	Oid right;

	get_op_opfamily_properties(linitial_oid(row->opnos), family, false, &strategy, &left, &right);
	return get_opfamily_member(family, left, right,
							   strategy < BTEqualStrategyNumber ? BTLessEqualStrategyNumber
																: BTGreaterEqualStrategyNumber);
}

static OpExpr *
compare_first_column(const RowCompareExpr *row, Oid comparison, Expr *argument)
{
	return (OpExpr *) make_opclause(comparison, BOOLOID, false, copyObject(linitial(row->largs)),
									argument, InvalidOid, linitial_oid(row->inputcollids));
}

static Expr *
row_of_arguments(const RowCompareExpr *row, int count)
{
	RowExpr *arguments = makeNode(RowExpr);

	arguments->args = list_truncate(copyObject(row->rargs), count);
	arguments->row_typeid = RECORDOID;
	arguments->row_format = COERCE_EXPLICIT_CALL;
	arguments->location = -1;
	for (int i = 1; i <= count; i++)
		arguments->colnames = lappend(arguments->colnames, makeString(psprintf("f%d", i)));
	return (Expr *) arguments;
}

/*
 * (a, b) > (x, y) becomes a >= x, and a row key. Both are true of every row that passes the
 * comparison, which stays as a filter. Core has put the index's columns on the left.
 */
static IndexClause *
translate(PlannerInfo *root, const IndexOptInfo *index, const IndexClause *clause,
		  const RowCompareExpr *row)
{
	IndexClause *derived = makeNode(IndexClause);
	int count = usable_members(index, clause, row);
	Oid or_equal = operator_or_equal(index->opfamily[clause->indexcol], row);
	OpExpr *first = compare_first_column(row, or_equal, copyObject(linitial(row->rargs)));

	derived->rinfo = clause->rinfo;
	derived->indexcol = clause->indexcol;
	derived->lossy = true;
	derived->indexquals = list_make1(make_simple_restrictinfo(root, (Expr *) first));
	if (count > 1)
	{
		Oid comparison = count == list_length(row->opnos) ? linitial_oid(row->opnos) : or_equal;
		OpExpr *key = compare_first_column(row, comparison, row_of_arguments(row, count));

		key->opfuncid = ROW_KEY_FUNCTION;
		derived->indexquals =
			lappend(derived->indexquals, make_simple_restrictinfo(root, (Expr *) key));
	}
	return derived;
}

List *
row_compare_translate(PlannerInfo *root, const IndexOptInfo *index, const List *clauses)
{
	List *translated = NIL;
	ListCell *cell;

	foreach (cell, clauses)
	{
		IndexClause *clause = lfirst(cell);
		Expr *condition = linitial_node(RestrictInfo, clause->indexquals)->clause;

		if (IsA(condition, RowCompareExpr))
			clause = translate(root, index, clause, (RowCompareExpr *) condition);
		translated = lappend(translated, clause);
	}
	return translated;
}
