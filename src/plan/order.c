#include "plan/order.h"

#include "access/genam.h"
#include "optimizer/paths.h"
#include "plan/family.h"
#include "utils/rel.h"

const KeyType *
order_column_type(const IndexOptInfo *index, int column)
{
	Relation relation = index_open(index->indexoid, NoLock);
	const KeyType *type =
		key_class_type(relation->rd_opfamily[column], relation->rd_opcintype[column]);

	index_close(relation, NoLock);
	return type;
}

bool
order_column_is_ordered(const IndexOptInfo *index, int column)
{
	return key_type_is_ordered(order_column_type(index, column));
}

void
order_claim(IndexOptInfo *copy, int columns)
{
	Relation relation = index_open(copy->indexoid, NoLock);

	copy->sortopfamily = palloc((size_t) columns * sizeof(Oid));
	copy->reverse_sort = palloc((size_t) columns * sizeof(bool));
	copy->nulls_first = palloc((size_t) columns * sizeof(bool));
	for (int i = 0; i < columns; i++)
	{
		copy->sortopfamily[i] = family_in_btree(relation->rd_opfamily[i], copy->opcintype[i]).oid;
		copy->reverse_sort[i] = (relation->rd_indoption[i] & INDOPTION_DESC) != 0;
		copy->nulls_first[i] = (relation->rd_indoption[i] & INDOPTION_NULLS_FIRST) != 0;
	}
	index_close(relation, NoLock);
}

/*
 * Core derives the order from the columns of indextlist. It passes over one that has a single
 * value in the query, and stops at one that the query is not sorted by. So a column with no order
 * may stay in that list exactly if it adds no sort key.
 */
bool
order_claim_useful(PlannerInfo *root, IndexOptInfo *copy)
{
	List *columns = copy->indextlist;
	List *order = NIL;

	if (!has_useful_pathkeys(root, copy->rel) ||
		(copy->nkeycolumns == 1 && !order_column_is_ordered(copy, 0)))
		return false;
	order_claim(copy, copy->nkeycolumns);
	copy->indextlist = NIL;
	for (int i = 0; i < copy->nkeycolumns && OidIsValid(copy->sortopfamily[i]); i++)
	{
		copy->indextlist = lappend(copy->indextlist, list_nth(columns, i));

		List *longer = build_index_pathkeys(root, copy, ForwardScanDirection);

		if (!order_column_is_ordered(copy, i) && list_length(longer) > list_length(order))
		{
			copy->indextlist = list_delete_last(copy->indextlist);
			break;
		}
		order = longer;
	}
	return order != NIL;
}
