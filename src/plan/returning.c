#include "plan/returning.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "key/approximate.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "plan/statistics.h"
#include "utils/lsyscache.h"

#define SAMPLED_VALUES 16
/* Numbers that are no wider than this on average have at most 16 digits, but for a few. */
#define NARROW_NUMERIC_BYTES 11
/* Without statistics. */
#define LONG_STRINGS_SHARE 0.5

static bool
needs_row(const KeyType *type, Datum value)
{
	Approximation near = approximate(type, value, 0);

	return !near.exact || near.scale == NUMERIC_SCALE_UNKNOWN;
}

/* Sets the share of rows that the values stand for, if they have frequencies. */
static double
share_in_slot(const KeyType *type, HeapTuple statistics, int kind, double *covered)
{
	bool has_frequencies = kind == STATISTIC_KIND_MCV;
	double needing = 0;
	double sampled = 0;
	AttStatsSlot slot;

	if (!get_attstatsslot(&slot, statistics, kind, InvalidOid,
						  ATTSTATSSLOT_VALUES | (has_frequencies ? ATTSTATSSLOT_NUMBERS : 0)))
		return -1;
	for (int i = 0; i < slot.nvalues; i += 1 + slot.nvalues / SAMPLED_VALUES)
	{
		double weight = has_frequencies ? slot.numbers[i] : 1;

		sampled += weight;
		needing += needs_row(type, slot.values[i]) ? weight : 0;
	}
	for (int i = 0; has_frequencies && i < slot.nvalues; i++)
		*covered += slot.numbers[i];
	free_attstatsslot(&slot);
	return sampled > 0 ? needing / sampled : 0;
}

double
returning_share_in_statistics(const KeyType *type, HeapTuple statistics)
{
	const FormData_pg_statistic *column = (Form_pg_statistic) GETSTRUCT(statistics);

	if (type->kind == CODE_NUMERIC && column->stawidth <= NARROW_NUMERIC_BYTES)
		return 0;

	double common = 0;
	double among_common = share_in_slot(type, statistics, STATISTIC_KIND_MCV, &common);
	double among_rest = share_in_slot(type, statistics, STATISTIC_KIND_HISTOGRAM, &common);
	double rest = Max(1 - common - column->stanullfrac, 0);

	/* ANALYZE leaves very long values out of both lists. */
	return common * Max(among_common, 0) + rest * (among_rest >= 0 ? among_rest : 1);
}

/* The constant that the scan's conditions fix the column to, or NULL. */
static const Const *
fixed_value(PlannerInfo *root, const IndexPath *path, int column)
{
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);
		Expr *condition = linitial_node(RestrictInfo, clause->indexquals)->clause;

		if (clause->indexcol != column || !IsA(condition, OpExpr) ||
			get_op_opfamily_strategy(((OpExpr *) condition)->opno,
									 path->indexinfo->opfamily[column]) != BTEqualStrategyNumber)
			continue;

		const Node *argument = estimate_expression_value(root, get_rightop(condition));

		if (IsA(argument, Const) && !((const Const *) argument)->constisnull)
			return (const Const *) argument;
	}
	return NULL;
}

static double
share_of_column(PlannerInfo *root, const IndexPath *path, int column, const KeyType *type)
{
	const Const *value = type->kind == CODE_PREFIX ? fixed_value(root, path, column) : NULL;
	VariableStatData statistics;

	if (value != NULL)
		return needs_row(type, value->constvalue);
	statistics_of_column(root, path->indexinfo, column, &statistics);

	double share = HeapTupleIsValid(statistics.statsTuple)
					   ? returning_share_in_statistics(type, statistics.statsTuple)
				   : type->kind == CODE_PREFIX ? LONG_STRINGS_SHARE
											   : 0;

	ReleaseVariableStats(statistics);
	return share;
}

double
returning_share_of_path(PlannerInfo *root, const IndexPath *path, const KeyLayout *layout)
{
	double whole = 1;

	for (int i = 0; i < layout->key_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		if (column->lossy && column->returnable && column->type->kind != CODE_ENUM)
			whole *= 1 - share_of_column(root, path, i, column->type);
	}
	return 1 - whole;
}
