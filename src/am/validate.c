/*
 * Checking operator classes. lipp orders values by their bits and calls no support function,
 * so an operator is right only if it means the same in the type's default btree family.
 */
#include "am/callbacks.h"

#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

static bool
operator_is_standard(const FormData_pg_amop *member)
{
	const KeyType *left = key_type(member->amoplefttype);
	const KeyType *right = key_type(member->amoprighttype);

	if (left == NULL || right == NULL || left->family != right->family ||
		member->amoppurpose != AMOP_SEARCH)
		return false;

	Oid btree_family = get_opclass_family(GetDefaultOpClass(left->oid, BTREE_AM_OID));

	return member->amopopr ==
		   get_opfamily_member(btree_family, left->oid, right->oid, member->amopstrategy);
}

/* Reports each fault at `level`. */
static bool
family_is_valid(Oid family, Oid type, int level)
{
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
	int own_operators = 0;
	bool valid = true;

	for (int i = 0; i < members->n_members; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		own_operators += member->amoplefttype == type && member->amoprighttype == type;
		if (operator_is_standard(member))
			continue;
		valid = false;
		ereport(level, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("access method \"lipp\" cannot use operator %s with strategy number %d",
					   format_operator(member->amopopr), member->amopstrategy),
				errdetail("It supports only the default btree operators of its key types."));
	}
	ReleaseCatCacheList(members);
	if (own_operators < BTMaxStrategyNumber)
		ereport(level, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("operator class of access method \"lipp\" is missing operators for type %s",
					   format_type_be(type)));
	return valid && own_operators == BTMaxStrategyNumber;
}

bool
lipp_validate(Oid class)
{
	return family_is_valid(get_opclass_family(class), get_opclass_input_type(class), INFO);
}

void
lipp_require_standard_operators(Relation relation)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(relation); i++)
		family_is_valid(relation->rd_opfamily[i], relation->rd_opcintype[i], ERROR);
}
