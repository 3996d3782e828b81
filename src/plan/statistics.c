#include "plan/statistics.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/syscache.h"

void
statistics_of_column(PlannerInfo *root, const IndexOptInfo *index, int column,
					 VariableStatData *statistics)
{
	Node *value = (Node *) list_nth_node(TargetEntry, index->indextlist, column)->expr;
	AttrNumber attribute = (AttrNumber) index->indexkeys[column];
	RelOptInfo *rel = index->rel;

	if (get_relation_stats_hook == NULL && get_index_stats_hook == NULL)
	{
		Oid owner = attribute != 0 ? planner_rt_fetch(rel->relid, root)->relid : index->indexoid;

		*statistics = (VariableStatData){
			.var = value,
			.rel = rel,
			.statsTuple = SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(owner),
										  Int16GetDatum(attribute != 0 ? attribute : column + 1),
										  BoolGetDatum(false)),
			.freefunc = ReleaseSysCache,
			.vartype = exprType(value),
			.isunique = attribute != 0 && has_unique_index(rel, attribute)};

		/* Another index may have statistics for the same expression. */
		if (attribute != 0 || HeapTupleIsValid(statistics->statsTuple))
			return;
	}
	examine_variable(root, value, (int) rel->relid, statistics);
}

double
statistics_distinct_values(PlannerInfo *root, const IndexOptInfo *index, int column)
{
	VariableStatData statistics;
	bool is_guess;

	statistics_of_column(root, index, column, &statistics);

	double values = get_variable_numdistinct(&statistics, &is_guess);

	ReleaseVariableStats(statistics);
	return is_guess ? 0 : values;
}
