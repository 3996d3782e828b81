#include "admin/twin.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "build/default_class.h"
#include "build/unique_limits.h"
#include "catalog/index.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "commands/tablespace.h"
#include "key/opclass.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "plan/returning.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#define SHORT_TEXT_CLASS "text_short_ops"
/* The class for short strings is worth its wider entry unless more of them than this are long. */
#define MAX_LONG_SHARE 0.1

static void
refuse(Twin *twin, const char *reason)
{
	if (twin->reason == NULL)
		twin->reason = reason;
}

static char *
column_text(const Twin *twin, int number)
{
	return TextDatumGetCString(DirectFunctionCall3(
		pg_get_indexdef_ext, ObjectIdGetDatum(RelationGetRelid(twin->original.index)),
		Int32GetDatum(number + 1), BoolGetDatum(false)));
}

/* The indexed column or expression as it is stored. The relcache's is simplified, by running it. */
static Node *
indexed_value(const Twin *twin, int number)
{
	Relation index = twin->original.index;
	const int16 *attributes = index->rd_index->indkey.values;
	int expressions = 0;
	bool isnull;

	if (attributes[number] != 0)
	{
		Form_pg_attribute column =
			TupleDescAttr(RelationGetDescr(twin->original.heap), attributes[number] - 1);

		return (Node *) makeVar(1, attributes[number], column->atttypid, column->atttypmod,
								column->attcollation, 0);
	}
	for (int i = 0; i < number; i++)
		expressions += attributes[i] == 0;
	return list_nth(stringToNode(TextDatumGetCString(SysCacheGetAttr(
						INDEXRELID, index->rd_indextuple, Anum_pg_index_indexprs, &isnull))),
					expressions);
}

static FormData_pg_opclass
class_row(Oid class)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(class));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", class);

	FormData_pg_opclass row = *(Form_pg_opclass) GETSTRUCT(tuple);

	ReleaseSysCache(tuple);
	return row;
}

/* Whether the class has the original's operator with this strategy number. */
static bool
has_operator(const Twin *twin, int number, Oid class, int16 strategy)
{
	Relation index = twin->original.index;
	Oid type = index->rd_opcintype[number];

	return OidIsValid(class) &&
		   op_in_opfamily(get_opfamily_member(index->rd_opfamily[number], type, type, strategy),
						  get_opclass_family(class));
}

/* A class of the twin's method with the original's equality, and this name or else its order. */
static Oid
find_class(const Twin *twin, int number, const char *name)
{
	CatCList *classes = SearchSysCacheList1(CLAAMNAMENSP, ObjectIdGetDatum(twin->method));
	Oid found = InvalidOid;

	for (int i = 0; i < classes->n_members && !OidIsValid(found); i++)
	{
		Form_pg_opclass class = (Form_pg_opclass) GETSTRUCT(&classes->members[i]->tuple);

		if (class->opcintype == twin->original.index->rd_opcintype[number] &&
			has_operator(twin, number, class->oid, BTEqualStrategyNumber) &&
			(name != NULL ? strcmp(NameStr(class->opcname), name) == 0
						  : has_operator(twin, number, class->oid, BTLessStrategyNumber)))
			found = class->oid;
	}
	ReleaseCatCacheList(classes);
	return found;
}

/* All partitions must get the same class, so the statistics of their topmost table decide. */
static bool
has_short_values(const Twin *twin, int number, const KeyType *type)
{
	Oid index = RelationGetRelid(twin->original.index);
	Oid root = twin->original.index->rd_rel->relispartition
				   ? llast_oid(get_partition_ancestors(index))
				   : index;
	Oid table = IndexGetRelation(root, false);
	AttrNumber attribute = twin->original.index->rd_index->indkey.values[number];

	if (attribute != 0)
		attribute =
			get_attnum(table, get_attname(RelationGetRelid(twin->original.heap), attribute, false));

	HeapTuple statistics =
		!named_index_is_permitted(table, MAY_INSPECT)
			? NULL
			: SearchSysCacheCopy(STATRELATTINH, ObjectIdGetDatum(attribute != 0 ? table : root),
								 Int16GetDatum(attribute != 0 ? attribute : number + 1),
								 BoolGetDatum(get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE),
								 0);

	return HeapTupleIsValid(statistics) &&
		   returning_share_in_statistics(type, statistics) <= MAX_LONG_SHARE;
}

/*
 * A class that was named gets its namesake, and a default one the default. Failing that, any class
 * with the same order or equality will do, but the way back is then lost.
 */
static Oid
choose_class(Twin *twin, int number, Oid type, Oid default_class)
{
	Relation index = twin->original.index;
	Oid own_class = get_index_column_opclass(RelationGetRelid(index), number + 1);
	FormData_pg_opclass own = class_row(own_class);
	bool is_default = own_class == GetDefaultOpClass(type, index->rd_rel->relam) ||
					  strcmp(NameStr(own.opcname), SHORT_TEXT_CLASS) == 0;
	Oid namesake = is_default ? InvalidOid : find_class(twin, number, NameStr(own.opcname));
	Oid collation = index->rd_indcollation[number];

	if (OidIsValid(namesake))
		return namesake;
	if (is_default && twin->method != BTREE_AM_OID && own.opcintype == TEXTOID &&
		get_collation_isdeterministic(collation))
	{
		Oid short_class = find_class(twin, number, SHORT_TEXT_CLASS);

		if (OidIsValid(short_class) &&
			has_short_values(twin, number,
							 key_class_type(get_opclass_family(short_class), TEXTOID)))
			return short_class;
	}
	if (is_default && has_operator(twin, number, default_class, BTEqualStrategyNumber))
		return default_class;

	Oid ordered = has_operator(twin, number, default_class, BTLessStrategyNumber)
					  ? default_class
					  : find_class(twin, number, NULL);

	twin->is_reversible = false;
	return OidIsValid(ordered)                                                ? ordered
		   : has_operator(twin, number, default_class, BTEqualStrategyNumber) ? default_class
																			  : InvalidOid;
}

static void
note_loss(Twin *twin, const char *loss, int number)
{
	appendStringInfo(&twin->losses, "%s%s %s", twin->losses.len > 0 ? "; " : "", loss,
					 column_text(twin, number));
}

static bool
reads_toastable_column(const Twin *twin, Node *expression)
{
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, 0))
	{
		AttrNumber attribute = lfirst_node(Var, cell)->varattno;

		if (attribute <= 0 ||
			TupleDescAttr(RelationGetDescr(twin->original.heap), attribute - 1)->attstorage !=
				TYPSTORAGE_PLAIN)
			return true;
	}
	return false;
}

static void
note_losses(Twin *twin, int number, bool has_ranges)
{
	const KeyType *type = twin->last_key;
	Node *value = indexed_value(twin, number);
	bool is_enum = twin->original.index->rd_opcintype[number] == ANYENUMOID;

	if (!has_ranges || !key_type_is_ordered(type))
		note_loss(twin,
				  has_ranges ? "ORDER BY, min and max on" : "ranges, ORDER BY, min and max on",
				  number);
	if (!is_enum && !key_type_is_returnable(type, KEY_FORMAT_NEWEST))
		note_loss(twin, "index-only scans on", number);
	if (type->kind == CODE_PREFIX)
		note_loss(
			twin,
			has_ranges
				? "prefixes and index-only scans beyond " CppAsString2(KEY_PREFIX_BYTES) " bytes of"
				: "index-only scans beyond " CppAsString2(KEY_PREFIX_BYTES) " bytes of",
			number);
	if ((type->kind == CODE_PREFIX || (type->kind == CODE_HASH && !is_enum)) && !IsA(value, Var))
		note_loss(twin,
				  reads_toastable_column(twin, value)
					  ? "each match reads its row, with any toasted value, to compute"
					  : "each match reads its row to compute",
				  number);
	if (number == 1 && BTREE_HAS_SKIP_SCAN)
		note_loss(twin, "some speed in scans that have no condition on", 0);
}

/*
 * Returns whether a lipp index can have the column under this class, or under one yet to be made.
 */
static bool
judge_lipp_key(Twin *twin, int number, KeyDefinition key, Oid class)
{
	if (OidIsValid(class) &&
		(!get_opclass_opfamily_and_input_type(class, &key.family, &key.class_type) ||
		 opclass_fault(&key, true).detail != NULL))
		return false;
	twin->last_key = key_class_type(key.family, key.class_type);
	twin->bits += key_type_width(twin->last_key, KEY_FORMAT_NEWEST);
	note_losses(twin, number, has_operator(twin, number, class, BTLessStrategyNumber));
	return true;
}

static void
add_key(Twin *twin, int number)
{
	Relation index = twin->original.index;
	const Node *value = indexed_value(twin, number);
	KeyDefinition key = {.method = twin->method,
						 .type = exprType(value),
						 .collation = index->rd_indcollation[number]};
	char *name = column_text(twin, number);
	bool descending = (index->rd_indoption[number] & INDOPTION_DESC) != 0;
	bool to_lipp = twin->method != BTREE_AM_OID;

	/* CREATE INDEX will then make a class from the type's hash class. */
	bool gets_new_class = to_lipp && default_class_is_missing(key.type) &&
						  get_index_column_opclass(RelationGetRelid(index), number + 1) ==
							  GetDefaultOpClass(key.type, BTREE_AM_OID);
	Oid default_class = gets_new_class ? InvalidOid : GetDefaultOpClass(key.type, twin->method);
	Oid class = gets_new_class ? InvalidOid : choose_class(twin, number, key.type, default_class);

	if ((!gets_new_class && !OidIsValid(class)) ||
		(to_lipp && !judge_lipp_key(twin, number, key, class)))
	{
		refuse(twin, psprintf("%s has no operator class that fits %s, of type %s",
							  to_lipp ? "lipp" : "btree", name, format_type_be(key.type)));
		return;
	}
	appendStringInfo(&twin->columns, "%s%s", number == 0 ? "(" : ", ", name);
	if (OidIsValid(key.collation) && key.collation != exprCollation(value))
		appendStringInfo(&twin->columns, " COLLATE %s", generate_collation_name(key.collation));
	if (class != default_class)
	{
		FormData_pg_opclass row = class_row(class);

		appendStringInfo(
			&twin->columns, " %s",
			quote_qualified_identifier(get_namespace_name(row.opcnamespace), NameStr(row.opcname)));
	}
	if (descending)
		appendStringInfoString(&twin->columns, " DESC");
	if (descending != ((index->rd_indoption[number] & INDOPTION_NULLS_FIRST) != 0))
		appendStringInfoString(&twin->columns, descending ? " NULLS LAST" : " NULLS FIRST");
}

static void
add_included(Twin *twin, int number, bool first)
{
	int16 length = TupleDescAttr(RelationGetDescr(twin->original.index), number)->attlen;
	char *name = column_text(twin, number);

	if (length <= 0)
		refuse(twin, psprintf("its INCLUDE column %s has no fixed width", name));
	else
		twin->bits += key_included_width(length);
	appendStringInfo(&twin->columns, "%s%s", first ? ") INCLUDE (" : ", ", name);
}

Twin
twin_of(NamedIndex original)
{
	Relation index = original.index;
	bool to_lipp = index->rd_rel->relam == BTREE_AM_OID;
	Twin twin = {.original = original,
				 .method = to_lipp ? get_index_am_oid("lipp", false) : BTREE_AM_OID,
				 .is_unique = index->rd_index->indisunique,
				 .is_reversible = true};
	int key_count = IndexRelationGetNumberOfKeyAttributes(index);

	initStringInfo(&twin.losses);
	initStringInfo(&twin.columns);
	if (RELATION_IS_OTHER_TEMP(index))
		refuse(&twin, "it is a temporary index of another session");
	if (!index->rd_index->indisvalid)
		refuse(&twin, "it is not valid");
	if (to_lipp && unique_limits_repeats_key(original.heap, index))
		refuse(&twin, "it repeats a key that foreign keys may refer to");
	for (int i = 0; i < key_count; i++)
		add_key(&twin, i);
	for (int i = key_count; i < IndexRelationGetNumberOfAttributes(index); i++)
		add_included(&twin, i, i == key_count);
	appendStringInfoChar(&twin.columns, ')');
	if (to_lipp && twin.bits > KEY_MAX_BITS)
		refuse(&twin, psprintf("its columns would take %zu bits, and the limit is %d", twin.bits,
							   KEY_MAX_BITS));
	return twin;
}

/* lipp accepts these options of btree's, only so that they find their way back. */
static void
append_options(StringInfo statement, Relation index)
{
	HeapTuple tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(RelationGetRelid(index)));
	bool isnull = true;
	Datum options = HeapTupleIsValid(tuple)
						? SysCacheGetAttr(RELOID, tuple, Anum_pg_class_reloptions, &isnull)
						: 0;
	int count = 0;
	ListCell *cell;

	foreach (cell, isnull ? NIL : untransformRelOptions(options))
	{
		DefElem *option = lfirst(cell);

		if (strcmp(option->defname, "fillfactor") == 0 ||
			strcmp(option->defname, "deduplicate_items") == 0)
			appendStringInfo(statement, "%s%s = %s", count++ == 0 ? " WITH (" : ", ",
							 option->defname, quote_literal_cstr(defGetString(option)));
	}
	if (count > 0)
		appendStringInfoChar(statement, ')');
}

char *
twin_statement(const Twin *twin, const char *name, bool only)
{
	Relation index = twin->original.index;
	bool is_partitioned = index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX;
	Oid tablespace = index->rd_rel->reltablespace;
	bool is_total;
	Datum predicate =
		SysCacheGetAttr(INDEXRELID, index->rd_indextuple, Anum_pg_index_indpred, &is_total);
	StringInfoData statement;

	Assert(twin->reason == NULL);
	initStringInfo(&statement);
	appendStringInfo(
		&statement, "CREATE %sINDEX %s%s ON %s%s USING %s %s%s", twin->is_unique ? "UNIQUE " : "",
		is_partitioned ? "" : "CONCURRENTLY ", quote_identifier(name),
		is_partitioned && only ? "ONLY " : "",
		quote_qualified_identifier(get_namespace_name_or_temp(RelationGetNamespace(index)),
								   RelationGetRelationName(twin->original.heap)),
		get_am_name(twin->method), twin->columns.data,
		twin->is_unique && index->rd_index->indnullsnotdistinct ? " NULLS NOT DISTINCT" : "");
	append_options(&statement, index);
	if (OidIsValid(tablespace))
		appendStringInfo(&statement, " TABLESPACE %s",
						 quote_identifier(get_tablespace_name(tablespace)));
	if (!is_total)
		appendStringInfo(&statement, " WHERE %s",
						 TextDatumGetCString(DirectFunctionCall2(
							 pg_get_expr, PointerGetDatum(DatumGetTextPCopy(predicate)),
							 ObjectIdGetDatum(RelationGetRelid(twin->original.heap)))));
	return statement.data;
}
