/* Matching a join's conditions with the lipp indexes of its inner table, or of its partitions. */
#include "join/planner.h"

#include "access/hash.h"
#include "access/nbtree.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "key/key.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "plan/cost.h"
#include "plan/order.h"
#include "utils/lsyscache.h"

/* Adds the table, or its partitions that are not pruned. False if one has no lipp index. */
static bool
collect_tables(PlannerInfo *root, InnerTable table, List **tables)
{
	RelOptInfo *rel = table.rel;
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);

	check_stack_depth();
	if (entry->rtekind != RTE_RELATION || entry->tablesample != NULL)
		return false;
	if (!entry->inh)
	{
		*tables = lappend(*tables, memcpy(palloc(sizeof(table)), &table, sizeof(table)));
		return cost_has_lipp_index(rel);
	}
	if (rel->part_rels == NULL)
		return false;
	for (int i = 0; i < rel->nparts; i++)
	{
		InnerTable part = {rel->part_rels[i], .top_partition = table.top_partition};

		if (part.rel == NULL || IS_DUMMY_REL(part.rel))
			continue;

		AppendRelInfo *translation = root->append_rel_array[part.rel->relid];

		part.clauses =
			(List *) adjust_appendrel_attrs(root, (Node *) table.clauses, 1, &translation);
		part.columns =
			(List *) adjust_appendrel_attrs(root, (Node *) table.columns, 1, &translation);
		if (!OidIsValid(part.top_partition))
			part.top_partition = planner_rt_fetch(part.rel->relid, root)->relid;
		if (!collect_tables(root, part, tables))
			return false;
	}
	return true;
}

/* The tests that core makes of an index condition. Sets all of `condition` but its source. */
static bool
match_clause(RestrictInfo *clause, IndexOptInfo *index, int column, ProbeCondition *condition)
{
	if (clause->pseudoconstant || !is_opclause(clause->clause) ||
		list_length(((OpExpr *) clause->clause)->args) != 2 ||
		!restriction_is_securely_promotable(clause, index->rel))
		return false;

	const OpExpr *comparison = (const OpExpr *) clause->clause;
	bool commuted = !match_index_to_operand(linitial(comparison->args), column, index);
	Node *argument = list_nth(comparison->args, commuted ? 0 : 1);

	if ((commuted && !match_index_to_operand(lsecond(comparison->args), column, index)) ||
		bms_is_member((int) index->rel->relid,
					  commuted ? clause->left_relids : clause->right_relids) ||
		(OidIsValid(index->indexcollations[column]) &&
		 index->indexcollations[column] != comparison->inputcollid))
		return false;

	Oid opno = commuted ? get_commutator(comparison->opno) : comparison->opno;
	int strategy = OidIsValid(opno) ? get_op_opfamily_strategy(opno, index->opfamily[column]) : 0;
	Oid left;
	Oid right;

	if (strategy == 0 || contain_subplans(argument))
		return false;
	op_input_types(opno, &left, &right);
	*condition = (ProbeCondition){.column = column,
								  .commuted = commuted,
								  .is_equality = strategy == BTEqualStrategyNumber,
								  .may_widen = right == TIMESTAMPTZOID && left != right};
	condition->may_recheck =
		condition->may_widen || key_type_is_lossy(order_column_type(index, column));
	return true;
}

/* Conditions that select one range: an equality for each leading column, and then any bounds. */
static List *
match_index(const List *clauses, IndexOptInfo *index)
{
	List *conditions = NIL;
	List *bounds = NIL;
	bool is_widened = false;

	if (!cost_is_for_lipp(index) || (index->indpred != NIL && !index->predOK))
		return NIL;
	for (int column = 0; column < index->nkeycolumns && list_length(conditions) == column; column++)
	{
		bounds = NIL;

		/* From the end, where the join's clauses are. */
		for (int i = list_length(clauses) - 1; i >= 0 && list_length(conditions) == column; i--)
		{
			ProbeCondition found;

			if (!match_clause(list_nth(clauses, i), index, column, &found))
				continue;
			found.source = i;
			found.may_recheck |= is_widened;
			is_widened |= found.is_equality && found.may_widen;

			ProbeCondition *condition = memcpy(palloc(sizeof(found)), &found, sizeof(found));

			if (found.is_equality)
			{
				conditions = lappend(conditions, condition);
				bounds = NIL;
			}
			else
				bounds = lcons(condition, bounds);
		}
	}
	return list_concat(conditions, bounds);
}

static bool
are_same_conditions(const List *a, const List *b)
{
	if (list_length(a) != list_length(b))
		return false;
	for (int i = 0; i < list_length(a); i++)
	{
		const ProbeCondition *x = list_nth(a, i);
		const ProbeCondition *y = list_nth(b, i);

		if (x->source != y->source || x->column != y->column || x->commuted != y->commuted ||
			x->may_recheck != y->may_recheck)
			return false;
	}
	return true;
}

/* The tables, each with an index that takes just these conditions; or NIL. */
static List *
choose_indexes(const List *tables, IndexOptInfo *first_index, const List *conditions)
{
	List *chosen = NIL;
	ListCell *cell;

	foreach (cell, tables)
	{
		InnerTable *table = memcpy(palloc(sizeof(InnerTable)), lfirst(cell), sizeof(InnerTable));

		table->index = chosen == NIL ? first_index : NULL;
		for (int i = 0; i < list_length(table->rel->indexlist) && table->index == NULL; i++)
		{
			if (are_same_conditions(
					conditions, match_index(table->clauses, list_nth(table->rel->indexlist, i))))
				table->index = list_nth(table->rel->indexlist, i);
		}
		if (table->index == NULL)
			return NIL;
		chosen = lappend(chosen, table);
	}
	return chosen;
}

RestrictInfo *
inner_condition_clause(const ProbeCondition *condition, const List *clauses)
{
	RestrictInfo *clause = list_nth(clauses, condition->source);

	return condition->commuted ? commute_restrictinfo(
									 clause, get_commutator(castNode(OpExpr, clause->clause)->opno))
							   : clause;
}

/* Adds the expression's Vars of the relation, each once. */
static List *
add_columns(List *columns, Node *expression, Index relid)
{
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, PVC_INCLUDE_PLACEHOLDERS))
	{
		const Var *var = lfirst(cell);
		bool is_new = IsA(var, Var) && (Index) var->varno == relid;

		for (int i = 0; i < list_length(columns) && is_new; i++)
			is_new = list_nth_node(Var, columns, i)->varattno != var->varattno;
		if (is_new)
			columns = lappend(columns, lfirst(cell));
	}
	return columns;
}

/* Whether the index's conditions, or its predicate, already enforce the clause. */
static bool
is_enforced(const InnerSide *inner, int source)
{
	const InnerTable *table = linitial(inner->tables);
	ListCell *cell;

	foreach (cell, inner->conditions)
	{
		if (((ProbeCondition *) lfirst(cell))->source == source)
			return true;
	}
	return table->rel == inner->rel && source < inner->own_clauses &&
		   !list_member_ptr(table->index->indrestrictinfo, list_nth(inner->clauses, source));
}

static bool
index_returns(const IndexOptInfo *index, const Var *var)
{
	for (int i = 0; i < index->ncolumns; i++)
	{
		if (index->indexkeys[i] == var->varattno && index->canreturn[i])
			return true;
	}
	return false;
}

/* Finds which columns the join reads, and whether every index has them all. */
static void
choose_columns(InnerSide *inner, List *all_columns, List *used)
{
	List *read = add_columns(NIL, (Node *) used, inner->rel->relid);
	List *order = NIL;
	ListCell *cell;

	foreach (cell, inner->clauses)
	{
		if (is_enforced(inner, foreach_current_index(cell)))
			inner->enforced = bms_add_member(inner->enforced, foreach_current_index(cell));
		else
			read = add_columns(read, (Node *) lfirst_node(RestrictInfo, cell)->clause,
							   inner->rel->relid);
	}
	foreach (cell, inner->conditions)
	{
		const ProbeCondition *condition = lfirst(cell);

		if (condition->may_recheck)
			read = add_columns(
				read,
				(Node *) list_nth_node(RestrictInfo, inner->clauses, condition->source)->clause,
				inner->rel->relid);
	}
	inner->columns_read = list_length(read);
	inner->columns = add_columns(read, (Node *) all_columns, inner->rel->relid);
	for (int i = 0; i < inner->columns_read; i++)
	{
		int place = 0;

		while (list_nth_node(Var, all_columns, place)->varattno !=
			   list_nth_node(Var, inner->columns, i)->varattno)
			place++;
		order = lappend_int(order, place);
	}

	inner->index_only = enable_indexonlyscan;
	foreach (cell, inner->tables)
	{
		InnerTable *table = lfirst(cell);
		List *columns = NIL;

		for (int i = 0; i < inner->columns_read; i++)
		{
			columns = lappend(columns, list_nth(table->columns, list_nth_int(order, i)));
			inner->index_only &= index_returns(table->index, llast(columns));
		}
		table->columns = columns;
	}
}

/* Looks for an equality on the partition key, by which each outer row finds its one partition. */
static void
choose_routing(InnerSide *inner)
{
	const RelOptInfo *rel = inner->rel;
	const PartitionSchemeData *scheme = rel->part_scheme;
	ListCell *cell;

	inner->routing_condition = -1;
	if (scheme == NULL || scheme->partnatts != 1 || !enable_partition_pruning)
		return;
	foreach (cell, inner->conditions)
	{
		const OpExpr *comparison =
			castNode(OpExpr, inner_condition_clause(lfirst(cell), inner->clauses)->clause);
		const Node *value = linitial(comparison->args);
		bool by_hash = scheme->strategy == PARTITION_STRATEGY_HASH;
		Oid left;
		Oid right;

		if (IsA(value, RelabelType))
			value = (const Node *) ((const RelabelType *) value)->arg;
		if (!list_member(rel->partexprs[0], value) ||
			(OidIsValid(scheme->partcollation[0]) &&
			 scheme->partcollation[0] != comparison->inputcollid) ||
			get_op_opfamily_strategy(comparison->opno, scheme->partopfamily[0]) !=
				(by_hash ? HTEqualStrategyNumber : BTEqualStrategyNumber) ||
			op_volatile(comparison->opno) != PROVOLATILE_IMMUTABLE)
			continue;
		op_input_types(comparison->opno, &left, &right);
		inner->routing_function =
			by_hash ? get_opfamily_proc(scheme->partopfamily[0], right, right, HASHEXTENDED_PROC)
					: get_opfamily_proc(scheme->partopfamily[0], scheme->partopcintype[0], right,
										BTORDER_PROC);
		if (OidIsValid(inner->routing_function))
		{
			inner->routing_condition = foreach_current_index(cell);
			return;
		}
	}
}

/* The join fills in plain columns only: no whole rows, system columns or placeholders. */
static bool
has_only_plain_columns(const List *expressions)
{
	ListCell *cell;

	foreach (cell, expressions)
	{
		if (!IsA(lfirst(cell), Var) || lfirst_node(Var, cell)->varattno <= 0)
			return false;
	}
	return true;
}

static bool
uses_join_clause(const List *conditions, int own_clauses)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		if (((ProbeCondition *) lfirst(cell))->source >= own_clauses)
			return true;
	}
	return false;
}

List *
inner_sides(PlannerInfo *root, RelOptInfo *rel, List *join_clauses, List *used)
{
	InnerTable whole = {rel, .clauses = list_concat_copy(rel->baserestrictinfo, join_clauses)};
	List *tables = NIL;
	List *sides = NIL;
	ListCell *cell;

	if (!has_only_plain_columns(rel->reltarget->exprs))
		return NIL;
	whole.columns = add_columns(NIL, (Node *) used, rel->relid);
	foreach (cell, whole.clauses)
		whole.columns = add_columns(whole.columns, (Node *) lfirst_node(RestrictInfo, cell)->clause,
									rel->relid);
	if (!has_only_plain_columns(whole.columns) || !collect_tables(root, whole, &tables) ||
		tables == NIL)
		return NIL;

	const InnerTable *first = linitial(tables);

	foreach (cell, first->rel->indexlist)
	{
		InnerSide side = {rel, whole.clauses, list_length(rel->baserestrictinfo),
						  .conditions = match_index(first->clauses, lfirst(cell))};

		if (!uses_join_clause(side.conditions, side.own_clauses))
			continue;
		side.tables = choose_indexes(tables, lfirst(cell), side.conditions);
		if (side.tables == NIL)
			continue;
		choose_columns(&side, whole.columns, used);
		choose_routing(&side);
		sides = lappend(sides, memcpy(palloc(sizeof(side)), &side, sizeof(side)));
	}
	return sides;
}
