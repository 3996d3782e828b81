#include "key/opclass.h"

#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type_d.h"
#include "commands/defrem.h"
#include "key/key.h"
#include "key/value_hash.h"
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

/* Either of the two kinds that a hash operator class has. */
static bool
is_hash_function(Oid function)
{
	Oid *arguments;
	int count;

	if (!OidIsValid(function))
		return false;

	Oid result = get_func_signature(function, &arguments, &count);

	return count == 1 ? result == INT4OID
					  : count == 2 && result == INT8OID && arguments[1] == INT8OID;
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

KeyDefinition
opclass_key_of(Relation index, int number)
{
	Assert(number >= 0 && number < IndexRelationGetNumberOfKeyAttributes(index));
	return (KeyDefinition){
		index->rd_rel->relam, TupleDescAttr(RelationGetDescr(index), number)->atttypid,
		index->rd_indcollation[number], index->rd_opfamily[number], index->rd_opcintype[number]};
}

bool
opclass_is_borrowed(const KeyDefinition *key)
{
	if (getBaseType(key->type) == key->class_type)
		return false;

	Oid equality = lookup_type_cache(key->type, TYPECACHE_EQ_OPR)->eq_opr;

	return OidIsValid(equality) && !op_in_opfamily(equality, key->family) &&
		   key->family == default_family(key->type, key->method);
}

KeyFault
opclass_fault(const KeyDefinition *key, bool strict)
{
	CodeKind kind = key_class_type(key->family, key->class_type)->kind;

	if (kind == CODE_PREFIX && !get_collation_isdeterministic(key->collation))
		return (KeyFault){
			"A pattern operator class compares bytes, but the collation is nondeterministic.",
			"Use the default operator class, or add COLLATE \"C\".",
			"Replace the index with one that has the default operator class."};
	if (strict && opclass_is_borrowed(key))
		return (KeyFault){
			"The type has an equality of its own, but no lipp operator class.",
			"If the type has a default hash operator class, SELECT lipp_create_operator_classes() creates one. Otherwise use btree.",
			"The index has another type's equality, which REINDEX would keep. Drop it, and create it again."};
	if (kind != CODE_HASH || OidIsValid(class_hash(key->family, key->class_type)))
		return (KeyFault){0};

	Oid obstacle =
		value_hash_facts(key_hashed_type(key->class_type, key->type), InvalidOid).obstacle;

	if (!OidIsValid(obstacle))
		return (KeyFault){0};
	return (KeyFault){
		psprintf("Its values of type %s cannot be hashed.", format_type_be(obstacle)),
		"Index an expression of another type, or use btree.",
		"Replace the index with a btree. Or, if a composite type has a field of that type, drop the field and REINDEX."};
}

void
opclass_refuse_column(int code, const char *name, KeyFault fault)
{
	ereport(ERROR, errcode(code), errmsg("access method \"lipp\" cannot index column \"%s\"", name),
			errdetail_internal("%s", fault.detail), errhint("%s", fault.hint));
}

void
opclass_check_index(Relation index, bool is_new)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		KeyDefinition key = opclass_key_of(index, i);

		family_is_valid(key.family, key.class_type, ERROR);

		KeyFault fault = opclass_fault(&key, is_new || index->rd_index->indisunique);

		fault.hint = is_new ? fault.hint : fault.cure;
		if (fault.detail != NULL)
			opclass_refuse_column(ERRCODE_FEATURE_NOT_SUPPORTED,
								  NameStr(TupleDescAttr(RelationGetDescr(index), i)->attname),
								  fault);
	}
}
