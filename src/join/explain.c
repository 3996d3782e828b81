/* The join in EXPLAIN, with the labels of core's index scans and joins. */
#include "join/state.h"

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "nodes/makefuncs.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

static const char *
join_type_name(JoinType type)
{
	return type == JOIN_INNER  ? "Inner"
		   : type == JOIN_LEFT ? "Left"
		   : type == JOIN_SEMI ? "Semi"
							   : "Anti";
}

/* A partition has no name of its own in the plan, so it goes by its table's. */
static void
show_table(const JoinPlan *plan, const PlannedTable *table, ExplainState *output)
{
	const RangeTblEntry *entry = rt_fetch(table->relid, output->rtable);
	const char *alias = list_nth(output->rtable_names, (int) plan->inner_relid - 1);
	const char *kind = plan->index_only ? "Index Only Scan" : "Index Scan";
	const char *schema =
		output->verbose ? get_namespace_name_or_temp(get_rel_namespace(entry->relid)) : NULL;
	const char *name = get_rel_name(entry->relid);
	const char *index = get_rel_name(table->index);

	if (alias == NULL)
		alias = entry->eref->aliasname;
	if (output->format == EXPLAIN_FORMAT_TEXT)
	{
		bool is_renamed = strcmp(alias, name) != 0;

		ExplainPropertyText("Inner",
							psprintf("%s using %s on %s%s%s", kind, quote_identifier(index),
									 quote_qualified_identifier(schema, name),
									 is_renamed ? " " : "",
									 is_renamed ? quote_identifier(alias) : ""),
							output);
		return;
	}
	ExplainPropertyText("Inner Scan", kind, output);
	ExplainPropertyText("Index Name", index, output);
	ExplainPropertyText("Relation Name", name, output);
	if (schema != NULL)
		ExplainPropertyText("Schema", schema, output);
	ExplainPropertyText("Alias", alias, output);
}

static void
show_tables(const JoinPlan *plan, ExplainState *output)
{
	if (plan->tables[0].relid == plan->inner_relid)
	{
		show_table(plan, &plan->tables[0], output);
		return;
	}
	ExplainOpenGroup("Partitions", "Partitions", false, output);
	for (int i = 0; i < plan->table_count; i++)
	{
		ExplainOpenGroup("Partition", NULL, true, output);
		show_table(plan, &plan->tables[i], output);
		ExplainCloseGroup("Partition", NULL, true, output);
	}
	ExplainCloseGroup("Partitions", "Partitions", false, output);
	ExplainPropertyText("Partitions Probed", plan->routing_condition >= 0 ? "by key" : "all",
						output);
}

static void
show_clauses(const char *label, List *clauses, const List *context, ExplainState *output)
{
	if (clauses != NIL)
		ExplainPropertyText(
			label,
			deparse_expression((Node *) make_ands_explicit(clauses), (List *) context, true, false),
			output);
}

/* Filtered rows are shown per loop, as in core. If the plan has a qual, core shows them itself. */
static void
show_counts(const LippJoinState *state, const Instrumentation *counts, ExplainState *output)
{
	const JoinPlan *plan = &state->plan;

	if (state->custom.ss.ps.plan->qual == NIL &&
		(plan->inner_filter != NIL || plan->join_filter != NIL) &&
		(counts->nfiltered1 > 0 || output->format != EXPLAIN_FORMAT_TEXT))
		ExplainPropertyFloat("Rows Removed by Filter", NULL,
							 counts->nfiltered1 / Max(counts->nloops, 1), 0, output);
	ExplainPropertyFloat("Batches", NULL, counts->nfiltered2, 0, output);
	ExplainPropertyFloat("Heap Fetches", NULL, counts->ntuples2, 0, output);
}

void
join_explain(CustomScanState *node, List *ancestors, ExplainState *output)
{
	const LippJoinState *state = (const LippJoinState *) node;
	const JoinPlan *plan = &state->plan;
	const List *context =
		set_deparse_context_plan(output->deparse_cxt, node->ss.ps.plan, ancestors);
	bool inner_unique =
		plan->first_match_only && (plan->type == JOIN_INNER || plan->type == JOIN_LEFT);

	ExplainPropertyText("Join Type", join_type_name(plan->type), output);
	if (output->format != EXPLAIN_FORMAT_TEXT || (output->verbose && inner_unique))
		ExplainPropertyBool("Inner Unique", inner_unique, output);
	show_tables(plan, output);
	show_clauses("Index Cond", plan->conditions, context, output);
	show_clauses("Inner Filter", plan->inner_filter, context, output);
	show_clauses("Join Filter", plan->join_filter, context, output);
	if (output->analyze && node->ss.ps.instrument != NULL)
		show_counts(state, node->ss.ps.instrument, output);
}
