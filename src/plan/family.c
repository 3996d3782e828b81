#include "plan/family.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_am_d.h"
#include "catalog/pg_amop.h"
#include "key/key.h"
#include "utils/catcache.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#define REMEMBERED_FAMILIES 61

/* The answer takes dozens of catalog searches, and is needed for every column of every index. */
static struct
{
	Oid family;
	Oid type;
	BtreeFamily btree;
} remembered[REMEMBERED_FAMILIES];

static void
forget_families(Datum argument, int cache, uint32 hash)
{
	memset(remembered, 0, sizeof(remembered));
}

void
family_init(void)
{
	CacheRegisterSyscacheCallback(AMOPSTRATEGY, forget_families, 0);
}

/* InvalidOid if the candidate belongs to another access method. */
static BtreeFamily
compare_families(Oid candidate, Oid family)
{
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(candidate));
	BtreeFamily btree = {candidate, true};

	for (int i = 0; i < members->n_members && btree.complete; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);
		int strategy = get_op_opfamily_strategy(member->amopopr, family);

		if (member->amopmethod != BTREE_AM_OID)
			btree = (BtreeFamily){InvalidOid, false};
		else if (key_comparison((StrategyNumber) strategy) != member->amopstrategy)
			btree.complete = false;
	}
	ReleaseCatCacheList(members);
	return btree;
}

/* Prefers a complete family. Otherwise it takes the oldest, which is a built-in type's default. */
static BtreeFamily
search_catalogs(Oid family, Oid type)
{
	Oid equality = get_opfamily_member(family, type, type, BTEqualStrategyNumber);
	BtreeFamily oldest = {InvalidOid, false};
	ListCell *cell;

	foreach (cell, get_mergejoin_opfamilies(equality))
	{
		BtreeFamily btree = compare_families(lfirst_oid(cell), family);

		if (btree.complete)
			return btree;
		if (OidIsValid(btree.oid) && (!OidIsValid(oldest.oid) || btree.oid < oldest.oid))
			oldest = btree;
	}
	return oldest;
}

BtreeFamily
family_in_btree(Oid family, Oid type)
{
	size_t slot = (family * 31 + type) % REMEMBERED_FAMILIES;

	if (remembered[slot].family != family || remembered[slot].type != type)
	{
		BtreeFamily btree = search_catalogs(family, type);

		remembered[slot].family = family;
		remembered[slot].type = type;
		remembered[slot].btree = btree;
	}
	return remembered[slot].btree;
}

static bool
is_in_older_btree_family(Oid equality, Oid family)
{
	CatCList *uses = SearchSysCacheList1(AMOPOPID, ObjectIdGetDatum(equality));
	bool found = false;

	for (int i = 0; i < uses->n_members && !found; i++)
	{
		Form_pg_amop use = (Form_pg_amop) GETSTRUCT(&uses->members[i]->tuple);

		found = use->amopmethod == BTREE_AM_OID && use->amopfamily < family;
	}
	ReleaseCatCacheList(uses);
	return found;
}

bool
family_follows_btree(Oid family)
{
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
	Oid equality = InvalidOid;

	for (int i = 0; i < members->n_members && !OidIsValid(equality); i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		equality = member->amopstrategy == BTEqualStrategyNumber ? member->amopopr : InvalidOid;
	}
	ReleaseCatCacheList(members);
	return is_in_older_btree_family(equality, family);
}
