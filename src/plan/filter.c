#include "plan/filter.h"

#include "optimizer/optimizer.h"

static bool
bounds_ranges(const IndexPath *path, const ScanWork *work, const RestrictInfo *condition)
{
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);

		if (clause->indexcol < work->narrowing_columns &&
			(clause->rinfo == condition ||
			 (condition->parent_ec != NULL && clause->rinfo->parent_ec == condition->parent_ec)))
			return true;
	}
	return false;
}

static List *
add_filters(const IndexPath *path, const ScanWork *work, const List *conditions, List *filters)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);

		if (!condition->pseudoconstant && !bounds_ranges(path, work, condition))
			filters = lappend(filters, condition->clause);
	}
	return filters;
}

static bool
has_better_index(const IndexPath *path, const ScanWork *work, List *filters)
{
	const RelOptInfo *rel = path->indexinfo->rel;
	Bitmapset *bounded = NULL;
	Bitmapset *filtered = NULL;
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);

		if (clause->indexcol < work->narrowing_columns)
			pull_varattnos((Node *) clause->rinfo->clause, rel->relid, &bounded);
	}
	pull_varattnos((Node *) filters, rel->relid, &filtered);
	filtered = bms_del_members(filtered, bounded);
	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *other = lfirst(cell);
		Bitmapset *columns = NULL;

		if (other->indexoid == path->indexinfo->indexoid ||
			(other->indpred != NIL && !other->predOK))
			continue;
		pull_varattnos((Node *) other->indextlist, rel->relid, &columns);
		pull_varattnos((Node *) other->indpred, rel->relid, &columns);
		if (bms_is_subset(bounded, columns) && bms_overlap(filtered, columns))
			return true;
	}
	return false;
}

Filtering
filter_of_path(const IndexPath *path, const ScanWork *work)
{
	List *filters = add_filters(path, work, path->indexinfo->indrestrictinfo, NIL);

	if (path->path.param_info != NULL)
		filters = add_filters(path, work, path->path.param_info->ppi_clauses, filters);
	if (filters == NIL)
		return FILTER_NONE;
	return has_better_index(path, work, filters) ? FILTER_AVOIDABLE : FILTER_NEEDED;
}
