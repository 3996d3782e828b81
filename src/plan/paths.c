/*
 * The paths that core misses: those with a row comparison, and those in the order of an index with
 * a lossy column. We have core build them in a second pass, over copies of the IndexOptInfos that
 * claim more than the catalogs do. Each path gets the real one back when it is priced, so no copy
 * outlives the pass.
 */
#include "plan/cost.h"

#include "catalog/pg_am_d.h"
#include "optimizer/paths.h"
#include "plan/hooks.h"
#include "plan/order.h"
#include "plan/row_compare.h"
#include "plan/trial.h"

typedef struct IndexCopy
{
	IndexOptInfo copy;
	IndexOptInfo *real;
} IndexCopy;

static set_rel_pathlist_hook_type earlier_hook;

static void
restore_and_price(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup, Cost *total,
				  Selectivity *selectivity, double *correlation, double *pages)
{
	path->indexinfo = ((IndexCopy *) path->indexinfo)->real;
	path->indexclauses = row_compare_translate(root, path->indexinfo, path->indexclauses);
	cost_estimate(root, path, loop_count, startup, total, selectivity, correlation, pages);
}

/* NULL if a copy would bring no new path. */
static IndexOptInfo *
copy_index(PlannerInfo *root, IndexOptInfo *index, bool compares_rows)
{
	if (!compares_rows && index->sortopfamily != NULL)
		return NULL;

	IndexCopy *pair = palloc(sizeof(IndexCopy));
	IndexOptInfo *copy = &pair->copy;

	*pair = (IndexCopy){*index, index};
	if ((index->sortopfamily != NULL || !order_claim_useful(root, copy)) && !compares_rows)
		return NULL;
	if (compares_rows)
		copy->relam = BTREE_AM_OID;
	/* Keeps core from reading the extremes of a lossy column. */
	copy->hypothetical = true;
	copy->amcostestimate = restore_and_price;
	return copy;
}

/* False also where core builds no index paths, or must not use any. */
static bool
may_scan_lipp(RelOptInfo *rel, const RangeTblEntry *entry)
{
	ListCell *cell;

	if (!cost_has_lipp_index(rel) || entry->inh || entry->tablesample != NULL || IS_DUMMY_REL(rel))
		return false;
	foreach (cell, rel->baserestrictinfo)
	{
		if (IsA(lfirst_node(RestrictInfo, cell)->clause, CurrentOfExpr))
			return false;
	}
	return true;
}

static void
add_missing_paths(PlannerInfo *root, RelOptInfo *rel)
{
	bool compares_rows =
		row_compare_occurs(rel->baserestrictinfo) || row_compare_occurs(rel->joininfo);
	List *real_indexes = rel->indexlist;
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, real_indexes)
	{
		IndexOptInfo *index = lfirst(cell);
		IndexOptInfo *copy =
			cost_is_for_lipp(index) ? copy_index(root, index, compares_rows) : NULL;

		/* A row comparison's bitmap may be combined with that of any other index. */
		if (copy != NULL || compares_rows)
			indexes = lappend(indexes, copy != NULL ? copy : index);
	}
	if (indexes == NIL)
		return;
	rel->indexlist = indexes;
	create_index_paths(root, rel);
	rel->indexlist = real_indexes;
}

static void
prepare_for_joins(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *index = lfirst(cell);

		if (cost_is_for_lipp(index) && index->sortopfamily == NULL)
			trial_hide_from_joins(index);
	}
}

/* Ours come first, like core's, so that an earlier hook can strike them out. */
static void
complete_paths(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	if (may_scan_lipp(rel, entry))
		add_missing_paths(root, rel);
	if (rel->has_eclass_joins || rel->joininfo != NIL)
		prepare_for_joins(rel);
	if (earlier_hook != NULL)
		earlier_hook(root, rel, number, entry);
}

void
paths_install_hook(void)
{
	earlier_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = complete_paths;
}
