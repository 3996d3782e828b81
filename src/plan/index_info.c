/*
 * What the planner is told of a table's lipp indexes. It opens them, and so loads this library,
 * before it calls the hook.
 *
 * Some claims help the planner but would be untrue of the index's scans. They go on a stand-in: a
 * second IndexOptInfo for the same index, which offers no scan.
 */
#include "plan/cost.h"

#include "access/sysattr.h"
#include "catalog/pg_am_d.h"
#include "compat.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "plan/family.h"
#include "plan/hooks.h"
#include "plan/order.h"
#include "plan/trial.h"

static get_relation_info_hook_type earlier_hook;

/* Core prices a path before it finds that it cannot be run. */
static void
price_nothing(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	*startup = *total = *correlation = *pages = 0;
	*selectivity = 1;
}

/*
 * It comes just after the index. A search by OID then finds the index itself, and core reads a
 * column's extremes from it rather than from an older btree, whose scans would count as a use.
 */
static IndexOptInfo *
add_stand_in(const IndexOptInfo *index)
{
	IndexOptInfo *stand_in = palloc(sizeof(IndexOptInfo));
	int place = 0;

	*stand_in = *index;
	stand_in->amhasgettuple = stand_in->amhasgetbitmap = stand_in->amcanparallel = false;
	stand_in->amcostestimate = price_nothing;
	while (list_nth(index->rel->indexlist, place) != index)
		place++;
	index->rel->indexlist = list_insert_nth(index->rel->indexlist, place + 1, stand_in);
	return stand_in;
}

/*
 * Only the estimate of a condition can need a column's extremes. If the query reads just this
 * table, this sets the columns in its conditions, as pull_varattnos() numbers them, and returns
 * true.
 */
static bool
find_estimated_columns(PlannerInfo *root, const RelOptInfo *rel, Bitmapset **columns)
{
	const FromExpr *from = root->parse->jointree;
	const RangeTblRef *only =
		from != NULL && list_length(from->fromlist) == 1 ? linitial(from->fromlist) : NULL;

	if (only == NULL || !IsA(only, RangeTblRef) || (Index) only->rtindex != rel->relid ||
		root->parse->havingQual != NULL || planner_rt_fetch(rel->relid, root)->securityQuals != NIL)
		return false;
	pull_varattnos(from->quals, rel->relid, columns);
	return true;
}

/*
 * Core reads a column's least and greatest values only from a btree, so this stand-in claims to be
 * one. It has no columns, so that it matches no condition.
 */
static void
offer_extremes(const IndexOptInfo *index)
{
	if (CORE_TAKES_ANY_ORDERED_INDEX && index->sortopfamily != NULL)
		return;

	IndexOptInfo *stand_in = add_stand_in(index);

	if (index->sortopfamily == NULL)
		order_claim(stand_in, 1);
	stand_in->relam = BTREE_AM_OID;
	stand_in->unique = false;
	stand_in->ncolumns = stand_in->nkeycolumns = 0;
	stand_in->indextlist = NIL;
}

/*
 * Join removal and Inner Unique need btree's families. On the index itself those would also promise
 * ranges, which a hashed column cannot serve.
 */
static void
offer_uniqueness(const IndexOptInfo *index)
{
	if (CORE_TAKES_ANY_ORDERED_INDEX || !index->unique || index->indpred != NIL)
		return;

	IndexOptInfo *stand_in = add_stand_in(index);

	stand_in->sortopfamily = NULL;
	stand_in->opfamily = palloc((size_t) index->nkeycolumns * sizeof(Oid));
	for (int i = 0; i < index->nkeycolumns; i++)
	{
		BtreeFamily btree = family_in_btree(index->opfamily[i], index->opcintype[i]);

		stand_in->opfamily[i] = OidIsValid(btree.oid) ? btree.oid : index->opfamily[i];
	}
}

/*
 * Shows the planner btree's family for each column that has all its operators. That brings proofs
 * of uniqueness, bare boolean conditions and the prefixes of LIKE. The executor looks each operator
 * up in the real family again. Returns whether all families were replaced.
 */
static bool
use_btree_families(IndexOptInfo *index)
{
	bool all = true;

	for (int i = 0; i < index->nkeycolumns; i++)
	{
		BtreeFamily btree = family_in_btree(index->opfamily[i], index->opcintype[i]);

		if (btree.complete)
			index->opfamily[i] = btree.oid;
		all &= btree.complete;
	}
	return all;
}

/*
 * The catalogs deny the order of numeric and interval, which core would expect of their codes
 * alone.
 */
static void
offer_order(IndexOptInfo *index)
{
	/*
	 * Core may read the extremes of any ordered index, without asking whether it can return them.
	 */
	if (!CORE_TAKES_ANY_ORDERED_INDEX || index->canreturn[0])
		order_claim(index, index->nkeycolumns);
}

/* The index must still have its own families. */
static int
count_ordered_columns(const IndexOptInfo *index)
{
	int count = index->sortopfamily != NULL ? index->nkeycolumns : 0;

	while (count < index->nkeycolumns &&
		   key_type_is_ordered(key_class_type(index->opfamily[count], index->opcintype[count])))
		count++;
	return count;
}

static void
describe_index(IndexOptInfo *index, bool may_need_extremes)
{
	int ordered_columns = count_ordered_columns(index);

	if (!use_btree_families(index))
		offer_uniqueness(index);
	else if (index->sortopfamily == NULL && ordered_columns == index->nkeycolumns)
		offer_order(index);
	if (!may_need_extremes || index->indpred != NIL)
		return;
	if (ordered_columns > 0 && index->canreturn[0])
		offer_extremes(index);
	else
		trial_hide_from_conditions(index);
}

static void
describe_indexes(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	if (earlier_hook != NULL)
		earlier_hook(root, table, is_parent, rel);
	if (!cost_has_lipp_index(rel))
		return;

	/* Core plans with each stand-in, which is a good part of a short query's time. */
	Bitmapset *estimated = NULL;
	bool is_known = find_estimated_columns(root, rel, &estimated);

	for (int i = 0; i < list_length(rel->indexlist); i++)
	{
		IndexOptInfo *index = list_nth(rel->indexlist, i);

		if (cost_is_for_lipp(index))
			describe_index(
				index, !is_known || index->indexkeys[0] == 0 ||
						   bms_is_member(index->indexkeys[0] - FirstLowInvalidHeapAttributeNumber,
										 estimated));
	}
}

void
index_info_install_hook(void)
{
	family_init();
	earlier_hook = get_relation_info_hook;
	get_relation_info_hook = describe_indexes;
}
