/*
 * When an upsert opens its table's indexes, core refuses a unique one that is not a btree. But
 * it opens them at the first row, and only if they are not open yet, so the hook does it first.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "catalog/index.h"
#include "catalog/pg_am_d.h"
#include "compat.h"
#include "executor/executor.h"
#include "key/key.h"
#include "plan/cost.h"
#include "plan/hooks.h"
#include "utils/lsyscache.h"

static bool
is_unique_lipp(Relation index)
{
	return index->rd_index->indisunique && cost_is_lipp_index(index);
}

/* A unique index of a third method is for core to refuse, or for that method's own hook. */
static bool
is_left_to_others(const ResultRelInfo *target)
{
	bool has_third = false;

	for (int i = 0; i < target->ri_NumIndices; i++)
	{
		Relation index = target->ri_IndexRelationDescs[i];

		if (is_unique_lipp(index))
			return false;
		has_third |= index->rd_index->indisunique && index->rd_rel->relam != BTREE_AM_OID;
	}
	return has_third;
}

/* The operators with which the executor searches for a conflicting row. */
static void
set_equality_operators(Relation index, IndexInfo *info)
{
	size_t count = (size_t) IndexRelationGetNumberOfKeyAttributes(index);

	info->ii_UniqueOps = palloc(count * sizeof(Oid));
	info->ii_UniqueProcs = palloc(count * sizeof(Oid));
	info->ii_UniqueStrats = palloc(count * sizeof(uint16));
	for (size_t i = 0; i < count; i++)
	{
		Oid equality = key_equality(index, (int) i);

		if (!OidIsValid(equality))
			ereport(ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
					errmsg("operator class of index \"%s\" has no equality operator",
						   RelationGetRelationName(index)));
		info->ii_UniqueOps[i] = equality;
		info->ii_UniqueProcs[i] = get_opcode(equality);
		info->ii_UniqueStrats[i] = BTEqualStrategyNumber;
	}
}

/*
 * Do it even if no index is lipp's yet: CREATE INDEX CONCURRENTLY could add one before the first
 * row.
 */
static void
open_indexes(ResultRelInfo *target)
{
	if (target->ri_IndexRelationDescs == NULL)
	{
		ExecOpenIndices(target, false);
		if (is_left_to_others(target))
		{
			ExecCloseIndices(target);
			target->ri_IndexRelationDescs = NULL;
			target->ri_NumIndices = 0;
		}
	}
	else if (is_left_to_others(target))
		return;
	for (int i = 0; i < target->ri_NumIndices; i++)
	{
		Relation index = target->ri_IndexRelationDescs[i];
		IndexInfo *info = target->ri_IndexRelationInfo[i];

		if (is_unique_lipp(index))
			set_equality_operators(index, info);
		else if (info->ii_Unique && info->ii_UniqueOps == NULL)
			BuildSpeculativeIndexInfo(index, info);
	}
}

/* Partitions open their indexes as rows reach them, where no hook can step in. */
void
upsert_prepare_node(PlanState *node)
{
	if (CORE_TAKES_ANY_ORDERED_INDEX || !IsA(node, ModifyTableState) ||
		castNode(ModifyTable, node->plan)->onConflictAction == ONCONFLICT_NONE)
		return;

	ResultRelInfo *target = ((ModifyTableState *) node)->resultRelInfo;

	if (target->ri_RelationDesc->rd_rel->relkind == RELKIND_RELATION)
		open_indexes(target);
}
