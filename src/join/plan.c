/*
 * From a path to a plan node, and from that to a JoinPlan. A plan is copied and sent to parallel
 * workers, so it holds only lists of numbers and of expressions.
 */
#include "join/planner.h"

#include "join/state.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

/* The parts of custom_private. The tables follow, a list each. */
typedef enum PrivatePart
{
	PART_SETTINGS,
	PART_OUTER_COLUMNS,
	PART_CONDITION_COLUMNS,
	PART_RECHECKED_CONDITIONS,
	PART_FIRST_TABLE
} PrivatePart;

typedef enum JoinSetting
{
	SETTING_TYPE,
	SETTING_FIRST_MATCH_ONLY,
	SETTING_OUTER_MAY_THROW,
	SETTING_INDEX_ONLY,
	SETTING_FIRST_RELID, /* shows how far core has since shifted the range table */
	SETTING_INNER_RELID,
	SETTING_ROUTING_CONDITION,
	SETTING_ROUTING_FUNCTION,
	JOIN_SETTINGS
} JoinSetting;

/* A table's list has these, and then its attributes. */
typedef enum TableField
{
	TABLE_RELID,
	TABLE_INDEX,
	TABLE_TOP_PARTITION,
	TABLE_FIELDS
} TableField;

int
join_find_column(const List *columns, const Node *column)
{
	ListCell *cell;

	foreach (cell, columns)
	{
		const Node *other = lfirst(cell);

		if (IsA(column, Var) && IsA(other, Var) &&
			((const Var *) column)->varno == ((const Var *) other)->varno &&
			((const Var *) column)->varattno == ((const Var *) other)->varattno)
			return foreach_current_index(cell);
		if (IsA(column, PlaceHolderVar) && IsA(other, PlaceHolderVar) &&
			((const PlaceHolderVar *) column)->phid == ((const PlaceHolderVar *) other)->phid)
			return foreach_current_index(cell);
	}
	return -1;
}

/*
 * From 16, a Var above an outer join differs from the same one in the join's clauses, and core
 * wants exactly the one that the scan tuple has. So every expression gets that one.
 */
static Node *
use_scan_columns(Node *node, void *columns)
{
	if (node == NULL)
		return NULL;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar))
		return copyObjectImpl(list_nth(columns, join_find_column(columns, node)));
	return expression_tree_mutator(node, use_scan_columns, columns);
}

/* Orders clauses as core does: row security's own first, and otherwise the cheapest. */
static bool
comes_before(PlannerInfo *root, RestrictInfo *a, RestrictInfo *b)
{
	QualCost costs[2];

	if (a->security_level != b->security_level)
		return a->security_level < b->security_level;
	cost_qual_eval_node(&costs[0], (Node *) a, root);
	cost_qual_eval_node(&costs[1], (Node *) b, root);
	return costs[0].per_tuple < costs[1].per_tuple;
}

/* The expressions of the clauses from `first` to `end`, except some, in the order of evaluation. */
static List *
make_filter(PlannerInfo *root, const List *clauses, int first, int end, const Bitmapset *except)
{
	List *ordered = NIL;
	List *filter = NIL;
	ListCell *cell;

	for (int i = first; i < end; i++)
	{
		int place = list_length(ordered);

		if (bms_is_member(i, except))
			continue;
		while (place > 0 && comes_before(root, list_nth(clauses, i), list_nth(ordered, place - 1)))
			place--;
		ordered = list_insert_nth(ordered, place, list_nth(clauses, i));
	}
	foreach (cell, ordered)
		filter = lappend(filter, lfirst_node(RestrictInfo, cell)->clause);
	return filter;
}

static List *
describe_settings(const LippJoinPath *path)
{
	const InnerSide *inner = path->inner;
	const int settings[JOIN_SETTINGS] = {
		[SETTING_TYPE] = (int) path->type,
		[SETTING_FIRST_MATCH_ONLY] = path->first_match_only,
		[SETTING_OUTER_MAY_THROW] = path->outer_may_throw,
		[SETTING_INDEX_ONLY] = inner->index_only,
		[SETTING_FIRST_RELID] = bms_next_member(path->custom.path.parent->relids, -1),
		[SETTING_INNER_RELID] = (int) inner->rel->relid,
		[SETTING_ROUTING_CONDITION] = inner->routing_condition,
		[SETTING_ROUTING_FUNCTION] = (int) inner->routing_function};
	List *list = NIL;

	for (int i = 0; i < JOIN_SETTINGS; i++)
		list = lappend_int(list, settings[i]);
	return list;
}

static List *
describe_table(const InnerTable *table)
{
	List *list = list_make3_int((int) table->rel->relid, (int) table->index->indexoid,
								(int) table->top_partition);
	ListCell *cell;

	foreach (cell, table->columns)
		list = lappend_int(list, lfirst_node(Var, cell)->varattno);
	return list;
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom, List *targets, List *clauses,
		  List *children)
{
	const LippJoinPath *path = (const LippJoinPath *) custom;
	const InnerSide *inner = path->inner;
	const List *outer_output = ((const Path *) linitial(custom->custom_paths))->pathtarget->exprs;
	CustomScan *scan = makeNode(CustomScan);
	List *conditions = NIL;
	List *condition_columns = NIL;
	List *rechecked = NIL;
	List *columns = NIL;
	List *outer_columns = NIL;
	ListCell *cell;

	foreach (cell, inner->conditions)
	{
		const ProbeCondition *condition = lfirst(cell);

		conditions = lappend(conditions, inner_condition_clause(condition, inner->clauses)->clause);
		condition_columns = lappend_int(condition_columns, condition->column);
		if (condition->may_recheck)
			rechecked = lappend_int(rechecked, foreach_current_index(cell));
	}

	List *late_filter =
		make_filter(root, path->late_clauses, 0, list_length(path->late_clauses), NULL);
	List *expressions = list_make3(
		conditions, make_filter(root, inner->clauses, 0, inner->own_clauses, inner->enforced),
		make_filter(root, inner->clauses, inner->own_clauses, list_length(inner->clauses),
					inner->enforced));

	/*
	 * Of Vars that differ only in which outer joins null them, the first is kept. Upper nodes need
	 * the output's, so that comes first, here and in the inner side's columns.
	 */
	foreach (cell, pull_var_clause((Node *) list_make3(path->output, late_filter, expressions),
								   PVC_INCLUDE_PLACEHOLDERS))
	{
		int source = join_find_column(outer_output, lfirst(cell));

		if (source < 0 || join_find_column(columns, lfirst(cell)) >= 0)
			continue;
		columns = lappend(columns, lfirst(cell));
		outer_columns = lappend_int(outer_columns, source);
	}
	columns = list_concat(columns, inner->columns);
	foreach (cell, columns)
		scan->custom_scan_tlist =
			lappend(scan->custom_scan_tlist,
					makeTargetEntry(copyObject(lfirst(cell)),
									(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));

	scan->scan.plan.targetlist = targets;
	scan->scan.plan.qual = (List *) use_scan_columns((Node *) late_filter, columns);
	scan->custom_exprs = (List *) use_scan_columns((Node *) expressions, columns);
	scan->custom_private =
		list_make4(describe_settings(path), outer_columns, condition_columns, rechecked);
	foreach (cell, inner->tables)
		scan->custom_private = lappend(scan->custom_private, describe_table(lfirst(cell)));
	scan->custom_plans = children;
	scan->flags = custom->flags;
	scan->methods = &join_scan_methods;
	return &scan->scan.plan;
}

static JoinPlan
read_plan(const CustomScan *scan)
{
	const List *settings = list_nth(scan->custom_private, PART_SETTINGS);
	int shift =
		bms_next_member(scan->custom_relids, -1) - list_nth_int(settings, SETTING_FIRST_RELID);
	JoinPlan plan = {.type = (JoinType) list_nth_int(settings, SETTING_TYPE),
					 .first_match_only = list_nth_int(settings, SETTING_FIRST_MATCH_ONLY) != 0,
					 .outer_may_throw = list_nth_int(settings, SETTING_OUTER_MAY_THROW) != 0,
					 .index_only = list_nth_int(settings, SETTING_INDEX_ONLY) != 0,
					 .inner_relid = (Index) (list_nth_int(settings, SETTING_INNER_RELID) + shift),
					 .routing_condition = list_nth_int(settings, SETTING_ROUTING_CONDITION),
					 .routing_function = (Oid) list_nth_int(settings, SETTING_ROUTING_FUNCTION),
					 .outer_columns = list_nth(scan->custom_private, PART_OUTER_COLUMNS),
					 .conditions = linitial(scan->custom_exprs),
					 .condition_columns = list_nth(scan->custom_private, PART_CONDITION_COLUMNS),
					 .rechecked_conditions =
						 list_nth(scan->custom_private, PART_RECHECKED_CONDITIONS),
					 .inner_filter = lsecond(scan->custom_exprs),
					 .join_filter = lthird(scan->custom_exprs),
					 .table_count = list_length(scan->custom_private) - PART_FIRST_TABLE};

	plan.tables = palloc((size_t) plan.table_count * sizeof(PlannedTable));
	for (int i = 0; i < plan.table_count; i++)
	{
		const List *table = list_nth(scan->custom_private, PART_FIRST_TABLE + i);

		plan.tables[i] = (PlannedTable){(Index) (list_nth_int(table, TABLE_RELID) + shift),
										(Oid) list_nth_int(table, TABLE_INDEX),
										(Oid) list_nth_int(table, TABLE_TOP_PARTITION),
										list_copy_tail(table, TABLE_FIELDS)};
	}
	return plan;
}

static Node *
make_state(CustomScan *scan)
{
	LippJoinState *state = (LippJoinState *) newNode(sizeof(LippJoinState), T_CustomScanState);

	state->custom.methods = &join_exec_methods;
	state->plan = read_plan(scan);
	return (Node *) state;
}

const CustomPathMethods join_path_methods = {.CustomName = JOIN_NODE_NAME,
											 .PlanCustomPath = make_plan};
const CustomScanMethods join_scan_methods = {.CustomName = JOIN_NODE_NAME,
											 .CreateCustomScanState = make_state};
