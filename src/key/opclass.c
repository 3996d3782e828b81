/*
 * Checking operator classes, and the columns that they are used for. lipp computes its codes
 * itself, so an operator is right only if it means what the code does.
 */
#include "key/opclass.h"

#include "access/htup_details.h"
#include "key/key.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type_d.h"
#include "commands/defrem.h"
#include "commands/progress.h"
#include "key/value_hash.h"
#include "nodes/nodeFuncs.h"
#include "tcop/pquery.h"
#include "utils/backend_status.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/rel.h"
#include "utils/syscache.h"

static Oid
default_family(Oid type, Oid method)
{
	Oid class = GetDefaultOpClass(type, method);

	return OidIsValid(class) ? get_opclass_family(class) : InvalidOid;
}

static Oid
class_hash(Oid family, Oid type)
{
	return get_opfamily_proc(family, type, type, KEY_HASH_FUNCTION);
}

static bool
is_hash_function(Oid function)
{
	Oid *arguments;
	int count;

	return OidIsValid(function) && get_func_signature(function, &arguments, &count) == INT8OID &&
		   count == 2 && arguments[1] == INT8OID;
}

/* A family that brings its own hash functions answers for them. */
static bool
equality_fits_hash(const FormData_pg_amop *member)
{
	Oid left = class_hash(member->amopfamily, member->amoplefttype);
	Oid right = class_hash(member->amopfamily, member->amoprighttype);

	if (OidIsValid(left) || OidIsValid(right))
		return is_hash_function(left) && is_hash_function(right);
	return op_in_opfamily(member->amopopr, default_family(member->amoplefttype, HASH_AM_OID));
}

static Oid
btree_family(const KeyType *type)
{
	if (type->kind != CODE_PREFIX)
		return default_family(type->oid, BTREE_AM_OID);
	return type->oid == TEXTOID ? TEXT_PATTERN_BTREE_FAM_OID : BPCHAR_PATTERN_BTREE_FAM_OID;
}

static bool
operator_is_standard(const FormData_pg_amop *member)
{
	const KeyType *left = key_class_type(member->amopfamily, member->amoplefttype);
	const KeyType *right = key_type_is_lossy(left)
							   ? key_class_type(member->amopfamily, member->amoprighttype)
							   : key_type(member->amoprighttype);
	StrategyNumber strategy = (StrategyNumber) member->amopstrategy;
	StrategyNumber comparison = key_comparison(strategy);

	if (right == NULL || left->family != right->family || member->amoppurpose != AMOP_SEARCH)
		return false;
	if (left->kind == CODE_HASH)
		return strategy == BTEqualStrategyNumber && equality_fits_hash(member);
	return strategy == key_strategy(left, comparison) &&
		   member->amopopr ==
			   get_opfamily_member(btree_family(left), left->oid, right->oid, (int16) comparison);
}

/* Reports each fault at `level`. */
static bool
family_is_valid(Oid family, Oid type, int level)
{
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
	int missing = key_class_type(family, type)->kind == CODE_HASH ? 1 : BTMaxStrategyNumber;
	bool valid = true;

	for (int i = 0; i < members->n_members; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		missing -= member->amoplefttype == type && member->amoprighttype == type;
		if (operator_is_standard(member))
			continue;
		valid = false;
		ereport(level, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("access method \"lipp\" cannot use operator %s with strategy number %d",
					   format_operator(member->amopopr), member->amopstrategy),
				errdetail("It supports the btree operators of the types that it can order, and as "
						  "strategy 3 an equality that has an extended hash function."));
	}
	ReleaseCatCacheList(members);
	if (missing > 0)
		ereport(level, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("operator class of access method \"lipp\" is missing operators for type %s",
					   format_type_be(type)));
	return valid && missing <= 0;
}

bool
lipp_validate(Oid class)
{
	return family_is_valid(get_opclass_family(class), get_opclass_input_type(class), INFO);
}

/* citext would get text's class, unasked, and a unique index would then tell 'a' from 'A'. */
static bool
borrows_another_equality(const KeyDefinition *key)
{
	Oid equality = lookup_type_cache(key->type, TYPECACHE_EQ_OPR)->eq_opr;

	return getBaseType(key->type) != key->class_type && OidIsValid(equality) &&
		   key->family == default_family(key->type, key->method) &&
		   !op_in_opfamily(equality, key->family);
}

KeyFault
validate_key(const KeyDefinition *key)
{
	CodeKind kind = key_class_type(key->family, key->class_type)->kind;

	if (kind == CODE_PREFIX && !get_collation_isdeterministic(key->collation))
		return (KeyFault){
			"A pattern operator class compares bytes, but the collation is nondeterministic.",
			"Use the default operator class, or add COLLATE \"C\"."};
	if (kind != CODE_HASH)
		return (KeyFault){0};
	if (borrows_another_equality(key))
		return (KeyFault){
			"The type has an equality of its own, but no lipp operator class.",
			"Create a default operator class for it, with its equality as OPERATOR 3."};
	if (OidIsValid(class_hash(key->family, key->class_type)))
		return (KeyFault){0};

	Oid obstacle = value_hash_obstacle(key_hashed_type(key->class_type, key->type));

	if (!OidIsValid(obstacle))
		return (KeyFault){0};
	return (KeyFault){psprintf("Its values of type %s cannot be hashed.", format_type_be(obstacle)),
					  "Index an expression of another type, or use btree."};
}

static void
report_column(int code, const char *name, KeyFault fault)
{
	ereport(ERROR, errcode(code), errmsg("access method \"lipp\" cannot index column \"%s\"", name),
			errdetail_internal("%s", fault.detail), errhint("%s", fault.hint));
}

void
validate_columns(Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(index), i);
		KeyDefinition key = {index->rd_rel->relam, column->atttypid, index->rd_indcollation[i],
							 index->rd_opfamily[i], index->rd_opcintype[i]};

		family_is_valid(key.family, key.class_type, ERROR);

		KeyFault fault = validate_key(&key);

		if (fault.detail != NULL)
			report_column(ERRCODE_FEATURE_NOT_SUPPORTED, NameStr(column->attname), fault);
	}
}

/* The client's CREATE INDEX, if it has locked its table and is just asking for its method. */
static const IndexStmt *
statement_choosing_lipp(void)
{
	if (MyBEEntry == NULL || MyBEEntry->st_progress_command != PROGRESS_COMMAND_CREATE_INDEX ||
		MyBEEntry->st_progress_param[PROGRESS_CREATEIDX_ACCESS_METHOD_OID] != InvalidOid ||
		ActivePortal == NULL || list_length(ActivePortal->stmts) != 1)
		return NULL;

	const Node *statement = linitial_node(PlannedStmt, ActivePortal->stmts)->utilityStmt;

	if (statement == NULL || !IsA(statement, IndexStmt))
		return NULL;

	/* An event trigger may be indexing another table. */
	const IndexStmt *create = (const IndexStmt *) statement;
	const char *table = get_rel_name(MyBEEntry->st_progress_command_target);

	return strcmp(create->accessMethod, "lipp") == 0 && table != NULL &&
				   strcmp(create->relation->relname, table) == 0
			   ? create
			   : NULL;
}

void
validate_statement(void)
{
	const IndexStmt *statement = statement_choosing_lipp();
	ListCell *cell;

	foreach (cell, statement != NULL ? statement->indexParams : NIL)
	{
		const IndexElem *key = lfirst(cell);
		const char *name = key->name != NULL ? key->name : key->indexcolname;
		Oid table = MyBEEntry->st_progress_command_target;
		Oid type = key->name != NULL        ? get_atttype(table, get_attnum(table, key->name))
				   : statement->transformed ? exprType(key->expr)
											: InvalidOid;

		if (key->opclass == NIL && OidIsValid(type) &&
			!OidIsValid(GetDefaultOpClass(type, get_index_am_oid("lipp", false))))
			report_column(
				ERRCODE_UNDEFINED_OBJECT, name != NULL ? name : "expr",
				(KeyFault){
					psprintf("Its type %s has no default lipp operator class.",
							 format_type_be(type)),
					"Index an expression of another type, create an operator class for the type, or use another access method."});
	}
}
