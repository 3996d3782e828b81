#include "plan/risk.h"

#include "access/sysattr.h"
#include "access/table.h"
#include "access/visibilitymap.h"
#include "catalog/pg_am_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "pause.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"

/*
 * Core prices a path for each arm of an OR, and each such path has the whole OR as a filter. To
 * keep planning linear, we look at only this many of the filters' nodes.
 */
#define MAX_FILTER_NODES 200
#define SAMPLED_PAGES 32

typedef struct ColumnSearch
{
	Index relid;
	int nodes_left;
	Bitmapset *columns; /* numbered as by pull_varattnos() */
} ColumnSearch;

/* A table's paths are priced one after the other, and share one sample of its map. */
static const RelOptInfo *sampled_table;
static double sampled_loss;

static bool
find_first_columns(Node *node, void *context)
{
	ColumnSearch *search = context;

	if (node == NULL)
		return false;
	PAUSE_POINT("plan-filter-node");
	if (search->nodes_left-- == 0)
		return true;
	if (IsA(node, Var) && (Index) ((Var *) node)->varno == search->relid &&
		((Var *) node)->varlevelsup == 0)
		search->columns = bms_add_member(search->columns, ((Var *) node)->varattno -
															  FirstLowInvalidHeapAttributeNumber);
	return expression_tree_walker(node, find_first_columns, context);
}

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
	ColumnSearch in_filters = {rel->relid, MAX_FILTER_NODES, NULL};
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);

		if (clause->indexcol < work->narrowing_columns)
			pull_varattnos((Node *) clause->rinfo->clause, rel->relid, &bounded);
	}
	find_first_columns((Node *) filters, &in_filters);

	Bitmapset *filtered = bms_del_members(in_filters.columns, bounded);

	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *other = lfirst(cell);
		Bitmapset *columns = NULL;

		/* A twin is no better. It must lose the tie, or a converted index would never take over. */
		if (equal(other->indextlist, path->indexinfo->indextlist) &&
			equal(other->indpred, path->indexinfo->indpred))
			continue;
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

static bool
sorts_by(const PathKey *order, const Expr *value)
{
	ListCell *cell;

	foreach (cell, order->pk_eclass->ec_members)
	{
		const Expr *member = lfirst_node(EquivalenceMember, cell)->em_expr;

		if (equal(IsA(member, RelabelType) ? ((const RelabelType *) member)->arg : member, value))
			return true;
	}
	return false;
}

bool
btree_has_groups_in_order(const PlannerInfo *root, const IndexOptInfo *index)
{
	const List *groups =
		root->group_pathkeys != NIL ? root->group_pathkeys : root->distinct_pathkeys;
	const Expr *first = linitial_node(TargetEntry, index->indextlist)->expr;
	ListCell *cell;

	if (groups == NIL || !sorts_by(linitial(groups), first))
		return false;
	foreach (cell, index->rel->indexlist)
	{
		const IndexOptInfo *other = lfirst(cell);

		if (other->relam == BTREE_AM_OID && other->amhasgettuple &&
			other->indexoid != index->indexoid &&
			equal(linitial_node(TargetEntry, other->indextlist)->expr, first))
			return true;
	}
	return false;
}

static double
sample_pages_lost(PlannerInfo *root, const RelOptInfo *rel)
{
	Relation table = table_open(planner_rt_fetch(rel->relid, root)->relid, NoLock);
	Buffer map = InvalidBuffer;
	int visible = 0;

	for (int i = 0; i < SAMPLED_PAGES; i++)
		visible +=
			VM_ALL_VISIBLE(table, (BlockNumber) ((i + 0.5) / SAMPLED_PAGES * rel->pages), &map);
	if (map != InvalidBuffer)
		ReleaseBuffer(map);
	table_close(table, NoLock);
	/* One page of the sample may be off by chance. */
	return Max(rel->allvisfrac - (visible + 1.0) / SAMPLED_PAGES, 0);
}

static void
forget_sample(void *unused)
{
	sampled_table = NULL;
}

double
visible_pages_lost(PlannerInfo *root, RelOptInfo *rel)
{
	if (rel->allvisfrac <= 0)
		return 0;
	if (rel != sampled_table)
	{
		MemoryContext memory = GetMemoryChunkContext(rel);
		MemoryContextCallback *at_end = MemoryContextAlloc(memory, sizeof(MemoryContextCallback));

		*at_end = (MemoryContextCallback){.func = forget_sample};
		MemoryContextRegisterResetCallback(memory, at_end);
		sampled_loss = sample_pages_lost(root, rel);
		sampled_table = rel;
	}
	return sampled_loss;
}
