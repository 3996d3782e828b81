/* The functions behind lipp_candidates. They judge a btree's columns, and the view the rest. */
#include "admin/twin.h"

#include "access/xlog.h"
#include "admin/estimate.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

SQL_FUNCTION(lipp_candidate);
SQL_FUNCTION(lipp_candidate_beside);
SQL_FUNCTION(lipp_candidate_bytes);

/* False if the index has been dropped. Otherwise the caller closes the twin's original. */
static bool
open_candidate(Twin *twin, Oid index)
{
	Oid table = IndexGetRelation(index, true);
	char *name = get_rel_name(index);
	NamedIndex named = {NULL, NULL};

	if (name == NULL)
		return false;
	if (OidIsValid(table))
	{
		named = named_index_try_to_lock(table, index);
		if (named.index == NULL)
			return false;
	}
	if (named.index == NULL || named.index->rd_rel->relam != BTREE_AM_OID)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a btree index", name));
	*twin = twin_of(named);
	return true;
}

/* Long names could be cut to the same one, so those get the btree's OID too. */
static const char *
new_name(Relation btree)
{
	const char *name = RelationGetRelationName(btree);
	bool has_room = strlen(name) + strlen("_lipp99") < NAMEDATALEN;

	return ChooseRelationName(name, NULL,
							  has_room ? "lipp" : psprintf("%u_lipp", RelationGetRelid(btree)),
							  RelationGetNamespace(btree), false);
}

Datum
lipp_candidate(PG_FUNCTION_ARGS)
{
	Twin twin;

	InitMaterializedSRF(fcinfo, 0);
	if (!open_candidate(&twin, PG_GETARG_OID(0)))
		return (Datum) 0;

	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	bool replaceable = twin.reason == NULL;
	Datum values[] = {
		CStringGetTextDatum(replaceable ? "" : twin.reason), CStringGetTextDatum(twin.losses.data),
		CStringGetTextDatum(
			replaceable ? twin_statement(&twin, new_name(twin.original.index), false) : "")};
	bool isnull[] = {replaceable, !replaceable || twin.losses.len == 0, !replaceable};

	named_index_close(&twin.original);
	tuplestore_putvalues(result->setResult, result->setDesc, values, isnull);
	return (Datum) 0;
}

/* A btree that stays goes on checking uniqueness, so the index beside it is a plain one. */
Datum
lipp_candidate_beside(PG_FUNCTION_ARGS)
{
	Twin twin;

	if (!open_candidate(&twin, PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	twin.is_unique = false;

	char *statement =
		twin.reason == NULL ? twin_statement(&twin, new_name(twin.original.index), false) : NULL;

	named_index_close(&twin.original);
	if (statement == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(statement));
}

static bool
has_pages(Relation btree)
{
	return btree->rd_rel->relkind == RELKIND_INDEX &&
		   !(btree->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && RecoveryInProgress()) &&
		   !ReindexIsProcessingIndex(RelationGetRelid(btree));
}

/* The estimate reveals something of the keys, so it needs the permission that lipp_stats() does. */
Datum
lipp_candidate_bytes(PG_FUNCTION_ARGS)
{
	Twin twin;
	int64 bytes = 0;

	if (!open_candidate(&twin, PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	fcinfo->isnull = twin.reason != NULL || !has_pages(twin.original.index) ||
					 !named_index_is_permitted(RelationGetRelid(twin.original.heap), MAY_INSPECT);
	if (!fcinfo->isnull)
		bytes = estimate_tree_bytes(twin.original.index, key_words(twin.bits), twin.last_key);
	named_index_close(&twin.original);
	return Int64GetDatum(bytes);
}
