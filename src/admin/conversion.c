/*
 * lipp_conversion(): the statements that convert indexes to lipp, and back.
 *
 * The catalogs alone say how far a conversion has got, so any step can be run again. An index X
 * that is being converted has a twin whose name is X with its own method added:
 *
 *	btree X  --build-->  btree X      --finish-->  lipp X        -->  lipp X
 *	                     lipp X_lipp               btree X_btree
 *
 * The two change names in one transaction. Undoing takes the same steps from right to left.
 */
#include "admin/pair.h"

#include "access/htup_details.h"
#include "admin/twin.h"
#include "catalog/dependency.h"
#include "commands/comment.h"
#include "commands/defrem.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

SQL_FUNCTION(lipp_conversion);

/* Writers queue behind a statement that waits for a stronger lock, so it gives up after this. */
#define LOCK_TIMEOUT "1s"

typedef enum Step
{
	STEP_BUILD,
	STEP_FINISH,
	STEP_UNDO
} Step;

typedef struct Script
{
	Step step;
	bool force;
	List *statements;
	List *tables_to_analyze;
	List *last_statements; /* come after ANALYZE */
} Script;

static void
add_statement(Script *script, const char *statement)
{
	script->statements = lappend(script->statements, psprintf("%s;", statement));
}

static char *
in_one_transaction(const char *statements)
{
	return psprintf("DO %s", quote_literal_cstr(psprintf("BEGIN %s END", statements)));
}

/* For a statement on a partitioned index, which cannot be concurrent. */
static char *
with_lock_timeout(const char *statement)
{
	return in_one_transaction(
		psprintf("SET LOCAL lock_timeout = '" LOCK_TIMEOUT "'; %s;", statement));
}

/* psql's \gexec shows no comment, hence the notice too. */
static void
keep_index(Script *script, Relation index, const char *reason)
{
	char *comment = psprintf("-- %s stays: %s", pair_full_name(index), reason);

	ereport(NOTICE, errmsg("index \"%s\" stays: %s", RelationGetRelationName(index), reason));
	for (char *end = comment; (end = strpbrk(end, "\r\n")) != NULL;)
		*end = ' ';
	script->statements = lappend(script->statements, comment);
}

static char *
drop_statement(Relation index, const char *name)
{
	return is_partitioned(index) ? with_lock_timeout(psprintf("DROP INDEX %s", name))
								 : psprintf("DROP INDEX CONCURRENTLY %s", name);
}

/* What needs the index to be of the method that it has, or NULL. */
static const char *
find_dependent(Relation index)
{
	Oid oid = RelationGetRelid(index);

	if (OidIsValid(get_index_constraint(oid)))
		return index->rd_index->indisprimary ? "it belongs to a primary key"
											 : "it belongs to a constraint";
	if (get_index_ref_constraints(oid) != NIL)
		return "a foreign key refers to it";
	if (index->rd_index->indisreplident)
		return "it is the replica identity";
	if (is_btree(index) && !CORE_TAKES_ANY_ORDERED_INDEX && index->rd_index->indisunique &&
		is_partitioned(index))
		return "it is a unique index of a partitioned table";
	return NULL;
}

/* Why the index cannot give way to a twin, or NULL. */
static const char *
find_obstacle(Pair *root)
{
	ListCell *cell;

	foreach (cell, pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);
		Relation index = pair->original.index;
		Twin twin = twin_of(pair->original);
		const char *dependent = find_dependent(index);

		if (dependent != NULL || twin.reason != NULL)
			return dependent != NULL ? dependent : twin.reason;
		if (!twin.is_reversible)
			return psprintf("%s has no operator class of the same name", get_am_name(twin.method));
		if (pair->twin != NULL
				? pair->twin->rd_index->indisunique != index->rd_index->indisunique ||
					  pair->twin->rd_index->indnullsnotdistinct !=
						  index->rd_index->indnullsnotdistinct
				: OidIsValid(get_relname_relid(pair_twin_name(pair), RelationGetNamespace(index))))
			return psprintf("something else has the name %s", pair_full_twin_name(pair));
	}
	return NULL;
}

static int
statistics_target(Relation index, int column)
{
	HeapTuple tuple =
		index != NULL ? SearchSysCacheCopyAttNum(RelationGetRelid(index), (int16) column) : NULL;
	bool isnull = true;
	Datum target = HeapTupleIsValid(tuple)
					   ? SysCacheGetAttr(ATTNUM, tuple, Anum_pg_attribute_attstattarget, &isnull)
					   : 0;

	return isnull ? -1 : DatumGetInt16(target);
}

static char *
comment_literal(Relation index)
{
	char *comment =
		index != NULL ? GetComment(RelationGetRelid(index), RelationRelationId, 0) : NULL;

	return comment != NULL ? quote_literal_cstr(comment) : "NULL";
}

/* `twin` is NULL if the script creates it. */
static void
copy_properties(Script *script, const Pair *pair, Relation twin)
{
	Relation index = pair->original.index;

	if (strcmp(comment_literal(index), comment_literal(twin)) != 0)
		add_statement(script, psprintf("COMMENT ON INDEX %s IS %s", pair_full_twin_name(pair),
									   comment_literal(index)));
	for (int column = 1; column <= IndexRelationGetNumberOfKeyAttributes(index); column++)
	{
		int target = statistics_target(index, column);

		/*
		 * On a partitioned index this would also overwrite the partitions' own, so theirs follow.
		 */
		if (index->rd_index->indkey.values[column - 1] == 0 &&
			(target != statistics_target(twin, column) ||
			 (index->rd_rel->relispartition && twin == NULL)))
			add_statement(script, psprintf("ALTER INDEX %s ALTER COLUMN %d SET STATISTICS %d",
										   pair_full_twin_name(pair), column, target));
	}
}

/* The twin, unless the script must create it. A partitioned one is invalid until it is complete. */
static Relation
usable_twin(const Pair *pair)
{
	return pair->twin != NULL && (pair->twin->rd_index->indisvalid || is_partitioned(pair->twin))
			   ? pair->twin
			   : NULL;
}

static void
copy_all_properties(Script *script, Pair *root)
{
	List *pairs = pair_list_from_below(root);

	for (int i = list_length(pairs) - 1; i >= 0; i--)
		copy_properties(script, list_nth(pairs, i), usable_twin(list_nth(pairs, i)));
}

static void
build_twins(Script *script, Pair *root)
{
	List *pairs = pair_list_from_below(root);
	ListCell *cell;
	ListCell *below;

	foreach (cell, pairs)
	{
		const Pair *pair = lfirst(cell);
		Twin twin = twin_of(pair->original);
		char *create = twin_statement(&twin, pair_twin_name(pair), true);

		if (pair->twin != NULL && usable_twin(pair) == NULL)
			add_statement(script, drop_statement(pair->twin, pair_full_twin_name(pair)));
		if (usable_twin(pair) == NULL)
			add_statement(script, is_partitioned(pair->original.index) ? with_lock_timeout(create)
																	   : create);
		foreach (below, pair->partitions)
		{
			const Pair *partition = lfirst(below);

			if (usable_twin(partition) == NULL || !partition->twin->rd_rel->relispartition)
				add_statement(script,
							  with_lock_timeout(psprintf("ALTER INDEX %s ATTACH PARTITION %s",
														 pair_full_twin_name(pair),
														 pair_full_twin_name(partition))));
		}
	}
	copy_all_properties(script, root);
}

/* The btree's scans when its lipp twin was ready, or -1 if they have not been noted. */
static double
noted_scans(Relation lipp)
{
	return lipp != NULL && lipp->rd_options != NULL
			   ? ((const LippOptions *) lipp->rd_options)->btree_scans
			   : -1;
}

/* They are noted when the statement runs. This session's latest are not in the shared count yet. */
static void
note_scans(Script *script, Pair *root)
{
	ListCell *cell;

	foreach (cell, pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);
		char *btree = quote_literal_cstr(pair_full_name(pair->original.index));

		if (is_partitioned(pair->original.index) || noted_scans(usable_twin(pair)) >= 0)
			continue;
		script->tables_to_analyze = list_append_unique_oid(script->tables_to_analyze,
														   RelationGetRelid(root->original.heap));
		script->last_statements = lappend(
			script->last_statements,
			in_one_transaction(psprintf(
				"EXECUTE pg_catalog.format('ALTER INDEX %%s SET (btree_scans = %%s)', %s, pg_catalog.pg_stat_get_numscans(%s::pg_catalog.regclass) + "
				"pg_catalog.pg_stat_get_xact_numscans(%s::pg_catalog.regclass));",
				quote_literal_cstr(pair_full_twin_name(pair)), btree, btree)));
	}
}

/* Why the btree is still needed, or NULL. A count that has fallen was reset. */
static const char *
find_use(const Script *script, Pair *root)
{
	int64 since = 0;
	ListCell *cell;

	foreach (cell, script->force ? NIL : pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);
		Relation btree = is_btree(pair->original.index) ? pair->original.index : pair->twin;
		Relation lipp = is_btree(pair->original.index) ? pair->twin : pair->original.index;

		if (btree == NULL || !btree->rd_index->indisvalid)
			continue;

		Datum oid = ObjectIdGetDatum(RelationGetRelid(btree));
		int64 scans = DatumGetInt64(DirectFunctionCall1(pg_stat_get_numscans, oid)) +
					  DatumGetInt64(DirectFunctionCall1(pg_stat_get_xact_numscans, oid));
		int64 noted = (int64) Max(noted_scans(lipp), 0);

		since += scans >= noted ? scans - noted : scans;
	}
	return since == 0
			   ? NULL
			   : psprintf(
					 "queries still use it (scans since its lipp index was built: %lld); force => true drops it anyway",
					 (long long) since);
}

static bool
all_twins_are_valid(Pair *root)
{
	ListCell *cell;

	foreach (cell, pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);

		if (pair->twin == NULL || !pair->twin->rd_index->indisvalid ||
			(pair != root && !pair->twin->rd_rel->relispartition))
			return false;
	}
	return true;
}

/* The twins take the originals' names and CLUSTER ON. None of that blocks a writer. */
static void
replace_by_twins(Script *script, Pair *root)
{
	Relation top = root->original.index;
	StringInfoData swap;
	ListCell *cell;

	initStringInfo(&swap);
	foreach (cell, pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);
		Relation index = pair->original.index;
		const char *name = quote_identifier(RelationGetRelationName(index));

		appendStringInfo(&swap, "%sALTER INDEX %s RENAME TO %s; ALTER INDEX %s RENAME TO %s;",
						 swap.len > 0 ? " " : "", pair_full_name(index),
						 quote_identifier(pair_name_with_method(RelationGetRelationName(index),
																!is_btree(index))),
						 pair_full_twin_name(pair), name);
		if (index->rd_index->indisclustered)
			appendStringInfo(&swap, " ALTER TABLE %s CLUSTER ON %s;",
							 pair_full_name(pair->original.heap), name);
	}
	script->last_statements = lappend(script->last_statements, in_one_transaction(swap.data));
	script->last_statements = lappend(
		script->last_statements,
		drop_statement(top, pair_qualify(top, pair_name_with_method(RelationGetRelationName(top),
																	!is_btree(top)))));
}

/* By now the lipp indexes have the originals' names. */
static void
forget_scans(Script *script, Pair *root)
{
	ListCell *cell;

	foreach (cell, pair_list_from_below(root))
	{
		const Pair *pair = lfirst(cell);

		if (noted_scans(is_btree(pair->original.index) ? pair->twin : pair->original.index) >= 0)
			script->last_statements =
				lappend(script->last_statements, psprintf("ALTER INDEX %s RESET (btree_scans)",
														  pair_full_name(pair->original.index)));
	}
}

static void
convert_btree(Script *script, Pair *pair)
{
	if (script->step == STEP_FINISH && pair->twin == NULL)
		return;

	const char *reason = find_obstacle(pair);

	if (script->step == STEP_FINISH && reason == NULL)
		reason = all_twins_are_valid(pair)
					 ? find_use(script, pair)
					 : "its lipp index is not complete; run the step \"build\" again";
	if (reason != NULL)
		keep_index(script, pair->original.index, reason);
	else if (script->step == STEP_BUILD)
	{
		build_twins(script, pair);
		note_scans(script, pair);
	}
	else
	{
		copy_all_properties(script, pair);
		replace_by_twins(script, pair);
		forget_scans(script, pair);
	}
}

static void
convert_lipp(Script *script, Pair *pair)
{
	const char *reason = NULL;

	if (script->step == STEP_UNDO)
		reason = find_obstacle(pair);
	else if (script->step == STEP_FINISH && pair->twin != NULL)
		reason = find_dependent(pair->twin) != NULL ? find_dependent(pair->twin)
													: find_use(script, pair);

	if (reason != NULL)
		keep_index(script, script->step == STEP_UNDO ? pair->original.index : pair->twin, reason);
	else if (script->step == STEP_UNDO)
	{
		build_twins(script, pair);
		script->tables_to_analyze = list_append_unique_oid(script->tables_to_analyze,
														   RelationGetRelid(pair->original.heap));
		replace_by_twins(script, pair);
	}
	else if (script->step == STEP_FINISH)
	{
		if (pair->twin != NULL)
			add_statement(script, drop_statement(pair->twin, pair_full_twin_name(pair)));
		forget_scans(script, pair);
	}
}

/* Undoing a build: the btree is still there, and its twins may not all have been attached. */
static void
drop_twins(Script *script, Pair *root)
{
	List *pairs = pair_list_from_below(root);

	for (int i = list_length(pairs) - 1; i >= 0; i--)
	{
		const Pair *pair = list_nth(pairs, i);

		if (pair->twin == NULL || pair->twin->rd_rel->relispartition)
			continue;
		if (!root->original.index->rd_index->indisvalid || find_dependent(pair->twin) != NULL)
			keep_index(script, pair->twin,
					   find_dependent(pair->twin) != NULL ? find_dependent(pair->twin)
														  : "its btree is not valid");
		else
			add_statement(script, drop_statement(pair->twin, pair_full_twin_name(pair)));
	}
}

static void
convert_index(Script *script, Oid index)
{
	Pair *pair = pair_open(index, NIL);

	if (pair == NULL)
		return;
	if (!is_btree(pair->original.index))
		convert_lipp(script, pair);
	else if (script->step == STEP_UNDO)
		drop_twins(script, pair);
	else
		convert_btree(script, pair);
	pair_close(pair);
}

static Step
parse_step(const char *name)
{
	static const char *const names[] = {
		[STEP_BUILD] = "build", [STEP_FINISH] = "finish", [STEP_UNDO] = "undo"};

	for (size_t i = 0; i < lengthof(names); i++)
	{
		if (pg_strcasecmp(name, names[i]) == 0)
			return (Step) i;
	}
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown step \"%s\"", name),
			errhint("The steps are \"build\", \"finish\" and \"undo\"."));
	pg_unreachable();
}

Datum
lipp_conversion(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Oid relation = PG_ARGISNULL(1) ? InvalidOid : PG_GETARG_OID(1);
	Oid schema = PG_ARGISNULL(2) ? InvalidOid : PG_GETARG_OID(2);
	Script script = {.step =
						 parse_step(PG_ARGISNULL(0) ? "" : text_to_cstring(PG_GETARG_TEXT_PP(0))),
					 .force = !PG_ARGISNULL(3) && PG_GETARG_BOOL(3)};
	ListCell *cell;

	if (OidIsValid(relation) == OidIsValid(schema))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("exactly one of relation and schema must be given"));
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	foreach (cell, pair_originals_in(relation, schema))
	{
		CHECK_FOR_INTERRUPTS();
		convert_index(&script, lfirst_oid(cell));
	}

	/* The statistics of an expression belong to its index. */
	foreach (cell, script.tables_to_analyze)
		add_statement(&script,
					  psprintf("ANALYZE %s",
							   quote_qualified_identifier(
								   get_namespace_name_or_temp(get_rel_namespace(lfirst_oid(cell))),
								   get_rel_name(lfirst_oid(cell)))));
	foreach (cell, script.last_statements)
		add_statement(&script, lfirst(cell));
	foreach (cell, script.statements)
	{
		Datum statement = CStringGetTextDatum(lfirst(cell));

		tuplestore_putvalues(result->setResult, result->setDesc, &statement, &(bool){false});
	}
	return (Datum) 0;
}
