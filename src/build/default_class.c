#include "build/default_class.h"

#include "access/genam.h"
#include "access/hash.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "key/key.h"
#include "key/opclass.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

/* What a lipp class takes over from a hash class. */
typedef struct HashClass
{
	FormData_pg_opclass row;
	Oid equality;
	Oid function;
} HashClass;

static Oid
lipp_method(void)
{
	return get_index_am_oid("lipp", false);
}

/* False unless the type's default hash class has the type's equality, and lipp's has not. */
static bool
find_class_to_copy(Oid type, HashClass *hash)
{
	Oid oid = GetDefaultOpClass(type, HASH_AM_OID);
	HeapTuple tuple = OidIsValid(oid) ? SearchSysCache1(CLAOID, ObjectIdGetDatum(oid)) : NULL;

	if (!HeapTupleIsValid(tuple))
		return false;
	hash->row = *(Form_pg_opclass) GETSTRUCT(tuple);
	ReleaseSysCache(tuple);

	Oid family = hash->row.opcfamily;
	Oid input = hash->row.opcintype;
	Oid own_class = GetDefaultOpClass(input, lipp_method());

	/* The classes of built-in types belong to the extension's scripts. */
	if (input < FirstNormalObjectId ||
		(OidIsValid(own_class) && get_opclass_input_type(own_class) == input))
		return false;
	hash->equality = get_opfamily_member(family, input, input, HTEqualStrategyNumber);
	hash->function = get_opfamily_proc(family, input, input, HASHEXTENDED_PROC);
	if (!OidIsValid(hash->function))
		hash->function = get_opfamily_proc(family, input, input, HASHSTANDARD_PROC);
	return OidIsValid(hash->function) &&
		   hash->equality == lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr &&
		   !(OidIsValid(own_class) &&
			 op_in_opfamily(hash->equality, get_opclass_family(own_class)));
}

bool
default_class_is_missing(Oid type)
{
	HashClass hash;

	return find_class_to_copy(type, &hash);
}

/*
 * Release 1.1 let ALTER COLUMN TYPE leave a unique index with another type's equality. That shows
 * only while the type has no class of its own, so it must be mended first.
 */
static void
refuse_while_borrowed(Oid type)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	Oid method = lipp_method();

	for (HeapTuple tuple; HeapTupleIsValid(tuple = systable_getnext(scan));)
	{
		Form_pg_class relation = (Form_pg_class) GETSTRUCT(tuple);
		HeapTuple index = relation->relam == method
							  ? SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(relation->oid))
							  : NULL;

		if (!HeapTupleIsValid(index) || !((Form_pg_index) GETSTRUCT(index))->indisunique)
			continue;
		for (AttrNumber column = 1; column <= ((Form_pg_index) GETSTRUCT(index))->indnkeyatts;
			 column++)
		{
			KeyDefinition key = {.method = method, .type = get_atttype(relation->oid, column)};

			if (getBaseType(key.type) == type &&
				get_opclass_opfamily_and_input_type(get_index_column_opclass(relation->oid, column),
													&key.family, &key.class_type) &&
				opclass_is_borrowed(&key))
				ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" does not have the equality of type %s",
							   NameStr(relation->relname), format_type_be(type)),
						errhint("%s", opclass_fault(&key, true).cure));
		}
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

static List *
qualified_name(Oid schema, char *name)
{
	return list_make2(makeString(get_namespace_name(schema)), makeString(name));
}

/* The hash class's own name, unless a lipp class or family has that. */
static char *
choose_name(const HashClass *hash)
{
	const char *stem = NameStr(hash->row.opcname);
	Datum method = ObjectIdGetDatum(lipp_method());
	Datum schema = ObjectIdGetDatum(hash->row.opcnamespace);
	char *name = pstrdup(stem);

	for (int number = 1;
		 SearchSysCacheExists3(CLAAMNAMENSP, method, CStringGetDatum(name), schema) ||
		 SearchSysCacheExists3(OPFAMILYAMNAMENSP, method, CStringGetDatum(name), schema);
		 number++)
		name = makeObjectName(stem, NULL, psprintf("%d", number));
	return name;
}

static CreateOpClassItem *
make_item(int kind, int number, List *name, const Oid *types, int type_count)
{
	CreateOpClassItem *item = makeNode(CreateOpClassItem);

	item->itemtype = kind;
	item->number = number;
	item->name = makeNode(ObjectWithArgs);
	item->name->objname = name;
	for (int i = 0; i < type_count; i++)
		item->name->objargs = lappend(item->name->objargs, makeTypeNameFromOid(types[i], -1));
	return item;
}

/* The class names its function, so that no later change to the hash class can change the codes. */
static CreateOpClassStmt *
make_statement(const HashClass *hash, char *name)
{
	CreateOpClassStmt *statement = makeNode(CreateOpClassStmt);
	HeapTuple tuple = SearchSysCacheCopy1(OPEROID, ObjectIdGetDatum(hash->equality));
	Oid *arguments;
	int count;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator %u", hash->equality);

	Form_pg_operator equality = (Form_pg_operator) GETSTRUCT(tuple);

	get_func_signature(hash->function, &arguments, &count);
	statement->opclassname = qualified_name(hash->row.opcnamespace, name);
	statement->amname = "lipp";
	statement->datatype = makeTypeNameFromOid(hash->row.opcintype, -1);
	statement->isDefault = true;
	statement->items = list_make2(
		make_item(OPCLASS_ITEM_OPERATOR, BTEqualStrategyNumber,
				  qualified_name(equality->oprnamespace, NameStr(equality->oprname)),
				  (Oid[]){equality->oprleft, equality->oprright}, 2),
		make_item(OPCLASS_ITEM_FUNCTION, KEY_HASH_FUNCTION,
				  qualified_name(get_func_namespace(hash->function), get_func_name(hash->function)),
				  arguments, count));
	return statement;
}

char *
default_class_create(Oid type)
{
	HashClass hash;
	Oid caller;
	int security;

	if (!find_class_to_copy(type, &hash))
		return NULL;

	/* Another transaction may be creating the same class. */
	LockDatabaseObject(TypeRelationId, hash.row.opcintype, 0, ShareUpdateExclusiveLock);
	if (!find_class_to_copy(type, &hash))
		return NULL;
	refuse_while_borrowed(hash.row.opcintype);

	char *name = choose_name(&hash);

	/* An abort restores the user. */
	GetUserIdAndSecContext(&caller, &security);
	SetUserIdAndSecContext(superuser_arg(hash.row.opcowner) ? hash.row.opcowner
															: BOOTSTRAP_SUPERUSERID,
						   security | SECURITY_LOCAL_USERID_CHANGE | SECURITY_RESTRICTED_OPERATION);
	DefineOpClass(make_statement(&hash, name));
	SetUserIdAndSecContext(caller, security);
	CommandCounterIncrement();
	return quote_qualified_identifier(get_namespace_name(hash.row.opcnamespace), name);
}

List *
default_class_create_all(void)
{
	CatCList *classes = SearchSysCacheList1(CLAAMNAMENSP, ObjectIdGetDatum(HASH_AM_OID));
	List *names = NIL;

	for (int i = 0; i < classes->n_members; i++)
	{
		char *name = default_class_create(
			((Form_pg_opclass) GETSTRUCT(&classes->members[i]->tuple))->opcintype);

		if (name != NULL)
			names = lappend(names, name);
	}
	ReleaseCatCacheList(classes);
	return names;
}
