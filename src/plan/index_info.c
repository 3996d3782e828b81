/*
 * What the planner is told of a table's lipp indexes. It opens them, and so loads this library,
 * before it calls the hook.
 *
 * Some claims help the planner but would be untrue of the index's scans. They go on a stand-in: a
 * second IndexOptInfo for the same index, which offers no scan.
 */
#include "plan/cost.h"

#include "catalog/pg_am_d.h"
#include "compat.h"
#include "optimizer/plancat.h"
#include "plan/family.h"
#include "plan/hooks.h"
#include "plan/order.h"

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
 * Core reads a column's least and greatest values only from a btree, so this stand-in claims to be
 * one. It has no columns, so that it matches no condition.
 */
static void
offer_extremes(const IndexOptInfo *index)
{
	if (index->indpred != NIL || !index->canreturn[0] ||
		(index->sortopfamily == NULL && !order_column_is_ordered(index, 0)) ||
		(CORE_TAKES_ANY_ORDERED_INDEX && index->sortopfamily != NULL))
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
	if (CORE_TAKES_ANY_ORDERED_INDEX && !index->canreturn[0])
		return;
	for (int i = 0; i < index->nkeycolumns; i++)
	{
		if (!order_column_is_ordered(index, i))
			return;
	}
	order_claim(index, index->nkeycolumns);
}

static void
describe_indexes(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	if (earlier_hook != NULL)
		earlier_hook(root, table, is_parent, rel);

	for (int i = 0; i < list_length(rel->indexlist); i++)
	{
		IndexOptInfo *index = list_nth(rel->indexlist, i);

		if (!cost_is_for_lipp(index))
			continue;
		if (!use_btree_families(index))
			offer_uniqueness(index);
		else if (index->sortopfamily == NULL)
			offer_order(index);
		offer_extremes(index);
	}
}

void
index_info_install_hook(void)
{
	family_init();
	earlier_hook = get_relation_info_hook;
	get_relation_info_hook = describe_indexes;
}
