#include "plan/trial.h"

#include "access/genam.h"
#include "cache/lipp_index.h"
#include "catalog/pg_am_d.h"
#include "utils/lsyscache.h"

static bool
begin_alike(const IndexOptInfo *btree, const IndexOptInfo *lipp)
{
	return btree->indexkeys[0] == lipp->indexkeys[0] &&
		   equal(linitial(btree->indextlist), linitial(lipp->indextlist));
}

static bool
serves_ranges_of(Relation lipp, const IndexOptInfo *btree)
{
	Oid type = btree->opcintype[0];

	return op_in_opfamily(get_opfamily_member(btree->opfamily[0], type, type, BTLessStrategyNumber),
						  lipp->rd_opfamily[0]);
}

/* Core reads no extremes from an index that it takes to be hypothetical, but still plans scans. */
static void
hide_btrees(const IndexOptInfo *lipp, bool only_with_ranges)
{
	ListCell *cell;

	foreach (cell, lipp->rel->indexlist)
	{
		IndexOptInfo *btree = lfirst(cell);

		if (btree->relam != BTREE_AM_OID || !btree->amhasgettuple || !begin_alike(btree, lipp))
			continue;

		Relation relation = index_open(lipp->indexoid, NoLock);
		const LippOptions *options = (const LippOptions *) relation->rd_options;

		btree->hypothetical |= options != NULL && options->btree_scans >= 0 &&
							   (!only_with_ranges || serves_ranges_of(relation, btree));
		index_close(relation, NoLock);
	}
}

void
trial_hide_from_conditions(const IndexOptInfo *lipp)
{
	hide_btrees(lipp, true);
}

void
trial_hide_from_joins(const IndexOptInfo *lipp)
{
	hide_btrees(lipp, false);
}
