#include "admin/pair.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/catalog.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

char *
pair_qualify(Relation neighbour, const char *name)
{
	return quote_qualified_identifier(get_namespace_name_or_temp(RelationGetNamespace(neighbour)),
									  name);
}

char *
pair_full_name(Relation relation)
{
	return pair_qualify(relation, RelationGetRelationName(relation));
}

/* A long name is cut, and gets a hash to keep it apart from others. */
char *
pair_name_with_method(const char *name, bool lipp)
{
	const char *suffix = lipp ? "_lipp" : "_btree";
	int length = (int) strlen(name);

	if (length + strlen(suffix) < NAMEDATALEN)
		return psprintf("%s%s", name, suffix);
	return psprintf("%.*s_%08x%s",
					pg_mbcliplen(name, length, NAMEDATALEN - (int) sizeof("_12345678_btree")), name,
					hash_bytes((const unsigned char *) name, length), suffix);
}

char *
pair_twin_name(const Pair *pair)
{
	return pair->twin != NULL ? RelationGetRelationName(pair->twin)
							  : pair_name_with_method(RelationGetRelationName(pair->original.index),
													  is_btree(pair->original.index));
}

char *
pair_full_twin_name(const Pair *pair)
{
	return pair_qualify(pair->original.index, pair_twin_name(pair));
}

static const char *
stored_text(Relation index, AttrNumber column, Oid table)
{
	bool isnull;
	Datum tree = SysCacheGetAttr(INDEXRELID, index->rd_indextuple, column, &isnull);

	return isnull ? ""
				  : TextDatumGetCString(
						DirectFunctionCall2(pg_get_expr, PointerGetDatum(DatumGetTextPCopy(tree)),
											ObjectIdGetDatum(table)));
}

/* One is a btree and the other lipp's, on the same columns of the same rows. */
static bool
are_twins(Relation a, Relation b)
{
	Oid table = a->rd_index->indrelid;
	size_t keys = (size_t) a->rd_index->indnkeyatts;

	return (is_btree(a) ? b : a)->rd_rel->relam == get_index_am_oid("lipp", false) &&
		   (is_btree(a) || is_btree(b)) && b->rd_index->indrelid == table &&
		   a->rd_index->indnatts == b->rd_index->indnatts &&
		   a->rd_index->indnkeyatts == b->rd_index->indnkeyatts &&
		   memcmp(a->rd_index->indkey.values, b->rd_index->indkey.values,
				  (size_t) a->rd_index->indnatts * sizeof(int16)) == 0 &&
		   memcmp(a->rd_indcollation, b->rd_indcollation, keys * sizeof(Oid)) == 0 &&
		   memcmp(a->rd_indoption, b->rd_indoption, keys * sizeof(int16)) == 0 &&
		   strcmp(stored_text(a, Anum_pg_index_indexprs, table),
				  stored_text(b, Anum_pg_index_indexprs, table)) == 0 &&
		   strcmp(stored_text(a, Anum_pg_index_indpred, table),
				  stored_text(b, Anum_pg_index_indpred, table)) == 0;
}

/* Among the partitions of the parent's twin, which core may have named; or else by its name. */
static Relation
find_twin(const Pair *pair, const List *attached)
{
	Relation index = pair->original.index;
	Oid oid = get_relname_relid(pair_twin_name(pair), RelationGetNamespace(index));
	ListCell *cell;

	foreach (cell, attached)
		oid = IndexGetRelation(lfirst_oid(cell), true) == index->rd_index->indrelid
				  ? lfirst_oid(cell)
				  : oid;

	Relation twin = IndexGetRelation(oid, true) == index->rd_index->indrelid
						? try_relation_open(oid, AccessShareLock)
						: NULL;

	if (twin == NULL || are_twins(index, twin))
		return twin;
	relation_close(twin, AccessShareLock);
	return NULL;
}

Pair *
pair_open(Oid index, const List *attached)
{
	Pair *pair = palloc0(sizeof(Pair));
	ListCell *cell;

	check_stack_depth();
	pair->original = named_index_try_to_lock(IndexGetRelation(index, true), index);
	if (pair->original.index == NULL)
		return NULL;
	pair->twin = find_twin(pair, attached);
	attached =
		pair->twin != NULL ? find_inheritance_children(RelationGetRelid(pair->twin), NoLock) : NIL;
	foreach (cell, find_inheritance_children(index, NoLock))
	{
		Pair *partition = pair_open(lfirst_oid(cell), attached);

		if (partition != NULL)
			pair->partitions = lappend(pair->partitions, partition);
	}
	return pair;
}

List *
pair_list_from_below(Pair *pair)
{
	List *pairs = NIL;
	ListCell *cell;

	foreach (cell, pair->partitions)
		pairs = list_concat(pairs, pair_list_from_below(lfirst(cell)));
	return lappend(pairs, pair);
}

void
pair_close(Pair *root)
{
	ListCell *cell;

	foreach (cell, pair_list_from_below(root))
	{
		Pair *pair = lfirst(cell);

		if (pair->twin != NULL)
			relation_close(pair->twin, AccessShareLock);
		named_index_close(&pair->original);
	}
}

/* The index of which this one is the twin, or else itself. */
static Oid
original_of(Relation index, const List *neighbours)
{
	ListCell *cell;

	foreach (cell, neighbours)
	{
		const char *name = get_rel_name(lfirst_oid(cell));
		Relation other = name != NULL && strcmp(pair_name_with_method(name, !is_btree(index)),
												RelationGetRelationName(index)) == 0
							 ? try_relation_open(lfirst_oid(cell), AccessShareLock)
							 : NULL;
		bool is_original = other != NULL && are_twins(other, index);

		if (other != NULL)
			relation_close(other, AccessShareLock);
		if (is_original)
			return lfirst_oid(cell);
	}
	return RelationGetRelid(index);
}

/* The table's btree and lipp indexes, or just `wanted`. A twin stands for its original. */
static List *
add_originals(List *originals, Oid table, Oid wanted)
{
	Relation heap = try_table_open(table, AccessShareLock);
	List *indexes = heap != NULL && !IsSystemRelation(heap) && !RELATION_IS_OTHER_TEMP(heap)
						? RelationGetIndexList(heap)
						: NIL;
	ListCell *cell;

	foreach (cell, indexes)
	{
		Relation index = !OidIsValid(wanted) || wanted == lfirst_oid(cell)
							 ? try_relation_open(lfirst_oid(cell), AccessShareLock)
							 : NULL;

		if (index == NULL)
			continue;

		Oid original = is_btree(index) || index->rd_rel->relam == get_index_am_oid("lipp", false)
						   ? original_of(index, indexes)
						   : InvalidOid;

		if (OidIsValid(wanted) && (!OidIsValid(original) || get_rel_relispartition(original)))
			ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
					errmsg("cannot convert index \"%s\"", RelationGetRelationName(index)),
					OidIsValid(original) ? errhint("Name the partitioned index that it belongs to.")
										 : errdetail("It is neither a btree nor a lipp index."));
		if (OidIsValid(original) && !get_rel_relispartition(original))
			originals = list_append_unique_oid(originals, original);
		relation_close(index, AccessShareLock);
	}
	if (heap != NULL)
		table_close(heap, AccessShareLock);
	return originals;
}

static bool
can_have_indexes(char kind)
{
	return kind == RELKIND_RELATION || kind == RELKIND_PARTITIONED_TABLE || kind == RELKIND_MATVIEW;
}

/* Those that the user owns. */
static List *
tables_of_schema(Oid schema)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	List *tables = NIL;

	for (HeapTuple tuple; HeapTupleIsValid(tuple = systable_getnext(scan));)
	{
		Form_pg_class table = (Form_pg_class) GETSTRUCT(tuple);

		if (table->relnamespace != schema || !can_have_indexes(table->relkind))
			continue;
		if (named_index_is_permitted(table->oid, MAY_OPERATE))
			tables = lappend_oid(tables, table->oid);
		else
			ereport(NOTICE, errmsg("skipping table \"%s\", which only its owner can convert",
								   NameStr(table->relname)));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	list_sort(tables, list_oid_cmp);
	return tables;
}

List *
pair_originals_in(Oid relation, Oid schema)
{
	Oid table =
		OidIsValid(IndexGetRelation(relation, true)) ? IndexGetRelation(relation, false) : relation;
	List *originals = NIL;
	ListCell *cell;

	if (OidIsValid(relation) && !can_have_indexes(get_rel_relkind(table)))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("relation with OID %u is neither an index nor a table", relation));
	if (OidIsValid(relation) && !named_index_is_permitted(table, MAY_OPERATE))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(table));
	if (table != relation)
		return add_originals(NIL, table, relation);
	foreach (cell, !OidIsValid(relation) ? tables_of_schema(schema)
				   : get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE
					   ? find_all_inheritors(table, NoLock, NULL)
					   : list_make1_oid(table))
	{
		CHECK_FOR_INTERRUPTS();
		originals = add_originals(originals, lfirst_oid(cell), InvalidOid);
	}
	return originals;
}
