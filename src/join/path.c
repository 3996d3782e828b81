/*
 * The join's paths. Each is priced as the nested loop that it replaces, by core's own formulas,
 * over an index scan whose searches cost what batched ones do. So only that cost sets them apart.
 */
#include "join/planner.h"

#include "join/join.h"
#include "join/state.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "plan/cost.h"
#include "utils/guc.h"
#include "utils/memutils.h"

/* With fewer rows there is nothing to overlap, and planning the join costs more than it saves. */
#define MIN_ROWS 2

static bool enable_join = true;
static set_join_pathlist_hook_type earlier_hook;

/* The join that one call of the hook asks about. */
typedef struct JoinPair
{
	PlannerInfo *root;
	RelOptInfo *rel;
	RelOptInfo *outer;
	JoinType type;
	JoinPathExtraData *extra;
	List *late_clauses; /* as in LippJoinPath */
} JoinPair;

/* The base relations that the conditions' arguments come from. */
static Relids
argument_relations(const JoinPair *join, const InnerSide *inner)
{
	Relids relids = NULL;
	ListCell *cell;

	if (IS_OTHER_REL(join->outer))
		return join->outer->top_parent_relids;
	foreach (cell, inner->conditions)
		relids = bms_add_members(relids, list_nth_node(RestrictInfo, inner->clauses,
													   ((ProbeCondition *) lfirst(cell))->source)
											 ->clause_relids);
	return bms_del_member(relids, (int) inner->rel->relid);
}

/*
 * The scans over which the inner table's page reads are spread. Core takes the rows of the smallest
 * of those relations, and we must not take fewer, or its nested loop would look cheaper.
 */
static double
count_loops(const JoinPair *join, Relids relids)
{
	double least = 0;

	for (int relid = -1; (relid = bms_next_member(relids, relid)) >= 0;)
	{
		const RelOptInfo *rel = join->root->simple_rel_array[relid];

		if (rel != NULL && (least == 0 || rel->rows < least))
			least = rel->rows;
	}
	return Max(least, join->outer->rows);
}

static Path *
price_one_table(const JoinPair *join, const InnerSide *inner, const InnerTable *table, Relids outer,
				double loops)
{
	IndexOptInfo *index = memcpy(palloc(sizeof(IndexOptInfo)), table->index, sizeof(IndexOptInfo));
	List *clauses = NIL;
	ListCell *cell;

	foreach (cell, inner->conditions)
	{
		const ProbeCondition *condition = lfirst(cell);
		IndexClause *clause = makeNode(IndexClause);

		clause->rinfo = list_nth(table->clauses, condition->source);
		clause->indexquals = list_make1(inner_condition_clause(condition, table->clauses));
		clause->indexcol = (AttrNumber) condition->column;
		clauses = lappend(clauses, clause);
	}
	index->amcostestimate = cost_estimate_batched;

	/* The relation keeps a new ParamPathInfo, which must outlive GEQO's short-lived memory. */
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(table->rel));

	outer = get_baserel_parampathinfo(join->root, table->rel, bms_copy(outer))->ppi_req_outer;
	MemoryContextSwitchTo(caller);
	return &create_index_path(join->root, index, clauses, NIL, NIL, NIL, ForwardScanDirection,
							  inner->index_only, outer, loops, false)
				->path;
}

/* A path that stands for the probes of one outer row. It is only ever priced. */
static Path *
price_probes(const JoinPair *join, const InnerSide *inner)
{
	Relids outer = argument_relations(join, inner);
	double loops = count_loops(join, outer);
	const InnerTable *first = linitial(inner->tables);

	if (first->rel == inner->rel)
		return price_one_table(join, inner, first, outer, loops);

	double share =
		inner->routing_condition >= 0 ? 1.0 / Max(bms_num_members(inner->rel->live_parts), 1) : 1;
	Path *sum = makeNode(Path);
	ListCell *cell;

	sum->pathtype = T_Append;
	sum->parent = inner->rel;
	sum->pathtarget = inner->rel->reltarget;
	foreach (cell, inner->tables)
	{
		const Path *one = price_one_table(join, inner, lfirst(cell), outer, Max(loops * share, 1));

		sum->rows += one->rows * share;
		sum->startup_cost = Max(sum->startup_cost, one->startup_cost);
		sum->total_cost += one->total_cost * share;
	}
	sum->startup_cost = Min(sum->startup_cost, sum->total_cost);
	return sum;
}

/*
 * A subquery in a join filter runs for the same pairs of rows under any join method. But core's
 * hash join hardly charges for it if the hashed side is unique, and would win for that alone. So we
 * charge only for the pairs that pass. This is the cost of the others.
 */
static Cost
cost_of_failed_subqueries(const JoinPair *join, const List *filters, double rows)
{
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, join->type == JOIN_INNER && !join->extra->inner_unique ? filters : NIL)
	{
		RestrictInfo *filter = lfirst(cell);
		QualCost each;

		if (!contain_subplans((Node *) filter->clause))
			continue;
		cost_qual_eval_node(&each, (Node *) filter, join->root);

		Selectivity passing =
			clause_selectivity(join->root, (Node *) filter, 0, JOIN_INNER, join->extra->sjinfo);

		cost += passing > 0 ? each.per_tuple * (rows / passing - rows) : 0;
	}
	return cost;
}

static Path *
make_path(const JoinPair *join, const InnerSide *inner, Path *probes, Path *outer, bool may_throw)
{
	PlannerInfo *root = join->root;
	List *pathkeys = build_join_pathkeys(root, join->rel, join->type, outer->pathkeys);
	List *clauses = list_copy(join->late_clauses);
	JoinCostWorkspace workspace;

	/* The join would have to take one outer row at a time, which is no faster than a loop. */
	if (may_throw && read_ahead_may_be_wasted(root, pathkeys))
		return NULL;
	for (int i = inner->own_clauses; i < list_length(inner->clauses); i++)
	{
		if (!bms_is_member(i, inner->enforced))
			clauses = lappend(clauses, list_nth(inner->clauses, i));
	}
	initial_cost_nestloop(root, &workspace, join->type, outer, probes, join->extra);

	NestPath *loop = create_nestloop_path(root, join->rel, join->type, &workspace, join->extra,
										  outer, probes, clauses, pathkeys, NULL);
	LippJoinPath *path = palloc0(sizeof(LippJoinPath));

	path->custom.path = loop->jpath.path;
	path->custom.path.total_cost =
		Max(loop->jpath.path.total_cost -
				cost_of_failed_subqueries(join, clauses, loop->jpath.path.rows),
			Max(outer->total_cost, loop->jpath.path.startup_cost));
	path->custom.path.type = T_CustomPath;
	path->custom.path.pathtype = T_CustomScan;
	path->custom.path.parallel_safe =
		join->rel->consider_parallel && inner->rel->consider_parallel && outer->parallel_safe;
	path->custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom.custom_paths = list_make1(outer);
	path->custom.methods = &join_path_methods;
	path->type = join->type;
	path->first_match_only =
		join->type == JOIN_SEMI || join->type == JOIN_ANTI || join->extra->inner_unique;
	path->outer_may_throw = may_throw;
	path->inner = inner;
	path->output = list_copy(join->rel->reltarget->exprs);
	path->late_clauses = join->late_clauses;
	pfree(loop);
	return &path->custom.path;
}

static void
add_paths(const JoinPair *join, const InnerSide *inner, const List *outer_paths,
		  const List *partial_paths)
{
	Path *probes = price_probes(join, inner);
	bool may_throw = read_ahead_may_throw(join->root, join->outer, inner);
	ListCell *cell;

	foreach (cell, outer_paths)
	{
		Path *outer = lfirst(cell);
		Path *path =
			outer->param_info == NULL ? make_path(join, inner, probes, outer, may_throw) : NULL;

		if (path != NULL)
			add_path(join->rel, path);
	}
	foreach (cell, partial_paths)
	{
		Path *path = make_path(join, inner, probes, lfirst(cell), may_throw);

		if (path != NULL && path->parallel_safe)
			add_partial_path(join->rel, path);
	}
}

/* The node passes on the outer side's Vars and placeholders, and computes no placeholder itself. */
static bool
can_make_output(const JoinPair *join)
{
	ListCell *cell;

	foreach (cell, join->outer->reltarget->exprs)
	{
		if (!IsA(lfirst(cell), Var) && !IsA(lfirst(cell), PlaceHolderVar))
			return false;
	}
	foreach (cell, join->rel->reltarget->exprs)
	{
		if (!IsA(lfirst(cell), Var) &&
			join_find_column(join->outer->reltarget->exprs, lfirst(cell)) < 0)
			return false;
	}
	return true;
}

/* Nor can it evaluate a clause that has any other placeholder. */
static bool
can_test_clauses(const JoinPair *join, List *clauses)
{
	ListCell *cell;

	if (join->root->placeholder_list == NIL)
		return true;
	foreach (cell, pull_var_clause((Node *) extract_actual_clauses(clauses, false),
								   PVC_INCLUDE_PLACEHOLDERS))
	{
		if (IsA(lfirst(cell), PlaceHolderVar) &&
			join_find_column(join->outer->reltarget->exprs, lfirst(cell)) < 0)
			return false;
	}
	return true;
}

static void
consider_join(JoinPair *join, RelOptInfo *inner_rel)
{
	PlannerInfo *root = join->root;
	List *join_clauses = NIL;
	List *used = list_copy(join->rel->reltarget->exprs);
	List *outer_paths = join->outer->pathlist;
	List *partial_paths = join->outer->partial_pathlist;
	ListCell *cell;

	foreach (cell, join->extra->restrictlist)
	{
		RestrictInfo *clause = lfirst(cell);

		/* Core would put a gating node above its own join. */
		if (clause->pseudoconstant)
			return;
		if (IS_OUTER_JOIN(join->type) && RINFO_IS_PUSHED_DOWN(clause, join->rel->relids))
		{
			join->late_clauses = lappend(join->late_clauses, clause);
			used = lappend(used, clause->clause);
		}
		else
			join_clauses = lappend(join_clauses, clause);
	}

	if (!can_make_output(join) || !can_test_clauses(join, join->extra->restrictlist) ||
		!can_test_clauses(join, inner_rel->baserestrictinfo))
		return;

	List *sides = inner_sides(root, inner_rel, join_clauses, used);

	if (sides == NIL || !read_ahead_is_allowed(root))
		return;

	/* `inner IN (outer)`, as an inner join of the outer side's distinct rows. */
	if (join->type == JOIN_UNIQUE_OUTER)
	{
		Path *cheapest = join->outer->cheapest_total_path;
		Path *distinct =
			cheapest->param_info == NULL
				? (Path *) create_unique_path(root, join->outer, cheapest, join->extra->sjinfo)
				: NULL;

		join->type = JOIN_INNER;
		outer_paths = distinct != NULL ? list_make1(distinct) : NIL;
		partial_paths = NIL;
	}
	foreach (cell, sides)
		add_paths(join, lfirst(cell), outer_paths, partial_paths);
}

/* The join stands in for a nested loop over an index scan, so it obeys their settings too. */
static void
add_join_paths(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *outer, RelOptInfo *inner,
			   JoinType type, JoinPathExtraData *extra)
{
	bool is_supported = type == JOIN_INNER || type == JOIN_LEFT || type == JOIN_SEMI ||
						type == JOIN_ANTI || type == JOIN_UNIQUE_OUTER;
	bool is_tiny =
		outer->rows < MIN_ROWS ||
		(root->limit_tuples >= 0 && root->limit_tuples < MIN_ROWS && root->query_pathkeys == NIL);

	if (enable_join && enable_nestloop && enable_indexscan && is_supported && !is_tiny &&
		IS_SIMPLE_REL(inner) && (cost_has_lipp_index(inner) || inner->part_scheme != NULL) &&
		rel->lateral_relids == NULL && inner->lateral_relids == NULL && !IS_DUMMY_REL(inner))
		consider_join(&(JoinPair){root, rel, outer, type, extra, NIL}, inner);

	/* Ours come first, like core's, so that an earlier hook can strike them out. */
	if (earlier_hook != NULL)
		earlier_hook(root, rel, outer, inner, type, extra);
}

void
join_init(void)
{
	DefineCustomBoolVariable("lipp.enable_join",
							 "Enables the planner's use of lipp's batched index join.", NULL,
							 &enable_join, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);

	/* Parallel workers find the node's methods by their name. */
	RegisterCustomScanMethods(&join_scan_methods);
	read_ahead_install_hook();
	earlier_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = add_join_paths;
}
