#include "plan/prefix.h"

#include "catalog/namespace.h"
#include "catalog/pg_collation_d.h"
#include "catalog/pg_type_d.h"
#include "key/key.h"
#include "mb/pg_wchar.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "utils/builtins.h"

/* The rows that the index cannot tell from a comparison's argument. */
static Selectivity
selectivity_of_ties(PlannerInfo *root, const RelOptInfo *rel, Expr *condition)
{
	if (!is_opclause(condition))
		return 0;

	Const *argument = (Const *) estimate_expression_value(root, get_rightop(condition));

	if (!IsA(argument, Const) || argument->constisnull)
		return 0;

	char *string = TextDatumGetCString(argument->constvalue);

	if (strlen(string) < KEY_PREFIX_BYTES)
		return 0;
	string[pg_mbcliplen(string, (int) strlen(string), KEY_PREFIX_BYTES)] = '\0';

	Const *prefix =
		makeConst(TEXTOID, -1, C_COLLATION_OID, -1, CStringGetTextDatum(string), false, false);
	Oid starts_with =
		OpernameGetOprid(list_make2(makeString("pg_catalog"), makeString("^@")), TEXTOID, TEXTOID);

	return restriction_selectivity(root, starts_with, list_make2(get_leftop(condition), prefix),
								   C_COLLATION_OID, (int) rel->relid);
}

double
prefix_widening(PlannerInfo *root, const RelOptInfo *rel, List *conditions)
{
	Selectivity passing =
		clauselist_selectivity(root, conditions, (int) rel->relid, JOIN_INNER, NULL);
	Selectivity fetched = passing;
	ListCell *cell;

	foreach (cell, conditions)
	{
		Selectivity ties = selectivity_of_ties(root, rel, lfirst_node(RestrictInfo, cell)->clause);

		fetched = Max(fetched, ties);
	}
	return passing > 0 ? fetched / passing : 1;
}
