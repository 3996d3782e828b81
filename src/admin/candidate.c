/* What a btree index's columns would become in lipp. The view lipp_candidates judges the rest. */
#include "admin/estimate.h"

#include "access/xlog.h"
#include "admin/named_index.h"
#include "build/default_class.h"
#include "catalog/index.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "commands/tablespace.h"
#include "funcapi.h"
#include "key/opclass.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "build/unique_limits.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

SQL_FUNCTION(lipp_candidate);
SQL_FUNCTION(lipp_candidate_bytes);

typedef struct Candidate
{
	Relation heap;
	Relation btree;
	Oid method;
	const char *reason; /* the first why it cannot be replaced, or NULL */
	StringInfoData losses;
	StringInfoData columns; /* as in CREATE INDEX, from the first parenthesis on */
	size_t bits;
	const KeyType *last_key;
} Candidate;

static void
refuse(Candidate *candidate, const char *reason)
{
	if (candidate->reason == NULL)
		candidate->reason = reason;
}

static char *
column_text(const Candidate *candidate, int number)
{
	return TextDatumGetCString(DirectFunctionCall3(
		pg_get_indexdef_ext, ObjectIdGetDatum(RelationGetRelid(candidate->btree)),
		Int32GetDatum(number + 1), BoolGetDatum(false)));
}

/*
 * The type and collation of the indexed value. The btree's descriptor has the stored type instead.
 */
static void
find_source(const Candidate *candidate, int number, Oid *type, Oid *collation)
{
	const int16 *attributes = candidate->btree->rd_index->indkey.values;
	int expressions = 0;
	int32 modifier;

	if (attributes[number] != 0)
	{
		get_atttypetypmodcoll(RelationGetRelid(candidate->heap), attributes[number], type,
							  &modifier, collation);
		return;
	}
	for (int i = 0; i < number; i++)
		expressions += attributes[i] == 0;

	/* The real expressions would be simplified, which runs their owner's code as the caller. */
	Node *expression = list_nth(RelationGetDummyIndexExpressions(candidate->btree), expressions);

	*type = exprType(expression);
	*collation = exprCollation(expression);
}

static bool
has_operator(const Candidate *candidate, int number, Oid class, int16 strategy)
{
	Oid type = candidate->btree->rd_opcintype[number];

	return op_in_opfamily(
		get_opfamily_member(candidate->btree->rd_opfamily[number], type, type, strategy),
		get_opclass_family(class));
}

/* Chooses a class with the btree's equality: the default one, unless another also has its order. */
static Oid
choose_class(const Candidate *candidate, int number, Oid default_class)
{
	CatCList *classes = SearchSysCacheList1(CLAAMNAMENSP, ObjectIdGetDatum(candidate->method));
	Oid chosen = InvalidOid;

	if (OidIsValid(default_class) &&
		has_operator(candidate, number, default_class, BTEqualStrategyNumber))
		chosen = default_class;
	for (int i = 0; i < classes->n_members; i++)
	{
		Form_pg_opclass class = (Form_pg_opclass) GETSTRUCT(&classes->members[i]->tuple);

		if (OidIsValid(chosen) && has_operator(candidate, number, chosen, BTLessStrategyNumber))
			break;
		if (class->opcintype == candidate->btree->rd_opcintype[number] &&
			has_operator(candidate, number, class->oid, BTEqualStrategyNumber) &&
			has_operator(candidate, number, class->oid, BTLessStrategyNumber))
			chosen = class->oid;
	}
	ReleaseCatCacheList(classes);
	return chosen;
}

static char *
class_name(Oid oid)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(oid));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", oid);

	Form_pg_opclass class = (Form_pg_opclass) GETSTRUCT(tuple);
	char *name = quote_qualified_identifier(get_namespace_name(class->opcnamespace),
											NameStr(class->opcname));

	ReleaseSysCache(tuple);
	return name;
}

static void
note_loss(Candidate *candidate, const char *loss, int number)
{
	appendStringInfo(&candidate->losses, "%s%s %s", candidate->losses.len > 0 ? "; " : "", loss,
					 column_text(candidate, number));
}

/* Whether the column is an expression over a column whose values can be stored out of line. */
static bool
may_detoast(const Candidate *candidate, int number)
{
	Relation heap = candidate->heap;
	Bitmapset *columns = NULL;
	int expressions = 0;
	bool isnull;

	if (candidate->btree->rd_index->indkey.values[number] != 0)
		return false;
	for (int i = 0; i < number; i++)
		expressions += candidate->btree->rd_index->indkey.values[i] == 0;

	Datum stored = SysCacheGetAttr(INDEXRELID, candidate->btree->rd_indextuple,
								   Anum_pg_index_indexprs, &isnull);

	pull_varattnos(list_nth(stringToNode(TextDatumGetCString(stored)), expressions), 1, &columns);
	for (int i = 0; i < RelationGetNumberOfAttributes(heap); i++)
	{
		if (bms_is_member(i + 1 - FirstLowInvalidHeapAttributeNumber, columns) &&
			TupleDescAttr(RelationGetDescr(heap), i)->attstorage != TYPSTORAGE_PLAIN)
			return true;
	}
	return false;
}

static void
note_losses(Candidate *candidate, int number, bool has_ranges)
{
	bool lossy = key_type_is_lossy(candidate->last_key);

	if (lossy || !has_ranges)
		note_loss(candidate,
				  has_ranges ? "ORDER BY, min, max and index-only scans on"
				  : lossy    ? "ranges, ORDER BY, min, max and index-only scans on"
							 : "ranges, ORDER BY, min and max on",
				  number);
	if (candidate->last_key->kind == CODE_PREFIX)
		note_loss(candidate, "prefixes beyond " CppAsString2(KEY_PREFIX_BYTES) " bytes of", number);
	if (lossy && candidate->btree->rd_index->indkey.values[number] == 0)
		note_loss(candidate,
				  may_detoast(candidate, number)
					  ? "each match reads its row, with any toasted value, to compute"
					  : "each match reads its row to compute",
				  number);
}

/* Sets `last_key`, and returns whether the column fits. `class` stays invalid for the default. */
static bool
choose_key(Candidate *candidate, int number, KeyDefinition *key, Oid *class)
{
	Oid btree_type = candidate->btree->rd_opcintype[number];
	Oid default_class = GetDefaultOpClass(key->type, key->method);

	/* CREATE INDEX will make a class from the type's hash class. */
	if (default_class_is_missing(key->type) &&
		op_in_opfamily(lookup_type_cache(key->type, TYPECACHE_EQ_OPR)->eq_opr,
					   candidate->btree->rd_opfamily[number]))
	{
		candidate->last_key = key_class_type(InvalidOid, btree_type);
		note_losses(candidate, number, false);
		return true;
	}

	Oid chosen = choose_class(candidate, number, default_class);

	if (!OidIsValid(chosen) ||
		!get_opclass_opfamily_and_input_type(chosen, &key->family, &key->class_type) ||
		opclass_fault(key, true).detail != NULL)
		return false;
	candidate->last_key = key_class_type(key->family, key->class_type);
	note_losses(candidate, number, has_operator(candidate, number, chosen, BTLessStrategyNumber));
	*class = chosen != default_class ? chosen : InvalidOid;
	return true;
}

static void
add_key(Candidate *candidate, int number)
{
	KeyDefinition key = {.method = candidate->method,
						 .collation = candidate->btree->rd_indcollation[number]};
	char *name = column_text(candidate, number);
	int options = candidate->btree->rd_indoption[number];
	bool descending = (options & INDOPTION_DESC) != 0;
	Oid class = InvalidOid;
	Oid own_collation;

	find_source(candidate, number, &key.type, &own_collation);
	if (!choose_key(candidate, number, &key, &class))
	{
		refuse(candidate, psprintf("lipp has no operator class that fits %s, of type %s", name,
								   format_type_be(key.type)));
		return;
	}
	candidate->bits += key_type_width(candidate->last_key);
	appendStringInfo(&candidate->columns, "%s%s", number == 0 ? "(" : ", ", name);
	if (OidIsValid(key.collation) && key.collation != own_collation)
		appendStringInfo(&candidate->columns, " COLLATE %s",
						 generate_collation_name(key.collation));
	if (OidIsValid(class))
		appendStringInfo(&candidate->columns, " %s", class_name(class));
	if (descending)
		appendStringInfoString(&candidate->columns, " DESC");
	if (descending != ((options & INDOPTION_NULLS_FIRST) != 0))
		appendStringInfoString(&candidate->columns, descending ? " NULLS LAST" : " NULLS FIRST");
}

static void
add_included(Candidate *candidate, int number, bool first)
{
	int16 length = TupleDescAttr(RelationGetDescr(candidate->btree), number)->attlen;
	char *name = column_text(candidate, number);

	if (length <= 0)
		refuse(candidate, psprintf("its INCLUDE column %s has no fixed width", name));
	else
		candidate->bits += key_included_width(length);
	appendStringInfo(&candidate->columns, "%s%s", first ? ") INCLUDE (" : ", ", name);
}

static void
judge_columns(Candidate *candidate)
{
	int key_count = IndexRelationGetNumberOfKeyAttributes(candidate->btree);

	initStringInfo(&candidate->losses);
	initStringInfo(&candidate->columns);
	for (int i = 0; i < key_count; i++)
		add_key(candidate, i);
	for (int i = key_count; i < IndexRelationGetNumberOfAttributes(candidate->btree); i++)
		add_included(candidate, i, i == key_count);
	appendStringInfoChar(&candidate->columns, ')');
	if (candidate->bits > KEY_MAX_BITS)
		refuse(candidate, psprintf("its columns would take %zu bits, and the limit is %d",
								   candidate->bits, KEY_MAX_BITS));
}

/* False if the index has been dropped. */
static bool
open_candidate(Candidate *candidate, Oid index)
{
	Oid table = IndexGetRelation(index, true);
	char *name = get_rel_name(index);

	*candidate = (Candidate){.method = get_index_am_oid("lipp", false)};
	if (name == NULL)
		return false;
	if (OidIsValid(table))
	{
		NamedIndex named = named_index_try_to_lock(table, index);

		if (named.index == NULL)
			return false;
		candidate->heap = named.heap;
		candidate->btree = named.index;
	}
	if (candidate->btree == NULL || candidate->btree->rd_rel->relam != BTREE_AM_OID)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a btree index", name));
	if (RELATION_IS_OTHER_TEMP(candidate->btree))
		refuse(candidate, "it is a temporary index of another session");
	if (!candidate->btree->rd_index->indisvalid)
		refuse(candidate, "it is not valid");
	if (unique_limits_repeats_key(candidate->heap, candidate->btree))
		refuse(candidate, "it repeats a key that foreign keys may refer to");
	judge_columns(candidate);
	return true;
}

static void
close_candidate(const Candidate *candidate)
{
	named_index_close(&(NamedIndex){candidate->heap, candidate->btree});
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

/* A partitioned index cannot be built concurrently, but adopts those of its partitions. */
static char *
statement_of(const Candidate *candidate)
{
	Relation btree = candidate->btree;
	Oid tablespace = btree->rd_rel->reltablespace;
	bool is_total;
	Datum predicate =
		SysCacheGetAttr(INDEXRELID, btree->rd_indextuple, Anum_pg_index_indpred, &is_total);
	StringInfoData statement;

	initStringInfo(&statement);
	appendStringInfo(
		&statement, "CREATE %sINDEX %s%s ON %s USING lipp %s%s",
		btree->rd_index->indisunique ? "UNIQUE " : "",
		btree->rd_rel->relkind == RELKIND_PARTITIONED_INDEX ? "" : "CONCURRENTLY ",
		quote_identifier(new_name(btree)),
		quote_qualified_identifier(get_namespace_name_or_temp(RelationGetNamespace(btree)),
								   RelationGetRelationName(candidate->heap)),
		candidate->columns.data, btree->rd_index->indnullsnotdistinct ? " NULLS NOT DISTINCT" : "");
	if (OidIsValid(tablespace))
		appendStringInfo(&statement, " TABLESPACE %s",
						 quote_identifier(get_tablespace_name(tablespace)));
	if (!is_total)
		appendStringInfo(&statement, " WHERE %s",
						 TextDatumGetCString(DirectFunctionCall2(
							 pg_get_expr, PointerGetDatum(DatumGetTextPCopy(predicate)),
							 ObjectIdGetDatum(RelationGetRelid(candidate->heap)))));
	return statement.data;
}

Datum
lipp_candidate(PG_FUNCTION_ARGS)
{
	Candidate candidate;

	InitMaterializedSRF(fcinfo, 0);
	if (!open_candidate(&candidate, PG_GETARG_OID(0)))
		return (Datum) 0;

	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	bool replaceable = candidate.reason == NULL;
	Datum values[] = {CStringGetTextDatum(replaceable ? "" : candidate.reason),
					  CStringGetTextDatum(candidate.losses.data),
					  CStringGetTextDatum(replaceable ? statement_of(&candidate) : "")};
	bool isnull[] = {replaceable, !replaceable || candidate.losses.len == 0, !replaceable};

	close_candidate(&candidate);
	tuplestore_putvalues(result->setResult, result->setDesc, values, isnull);
	return (Datum) 0;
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
	Candidate candidate;
	int64 bytes = 0;

	if (!open_candidate(&candidate, PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	fcinfo->isnull = candidate.reason != NULL || !has_pages(candidate.btree) ||
					 !named_index_is_permitted(RelationGetRelid(candidate.heap), MAY_INSPECT);
	if (!fcinfo->isnull)
		bytes = estimate_tree_bytes(candidate.btree, key_words(candidate.bits), candidate.last_key);
	close_candidate(&candidate);
	return Int64GetDatum(bytes);
}
