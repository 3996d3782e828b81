#include "key/lossy.h"

#include "access/genam.h"
#include "key/value_hash.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#define DROPPED_FIELDS_MASK ((UINT64CONST(1) << 24) - 1)

struct LossyCoder
{
	Oid index;
	Oid family;
	Oid class_type; /* may be polymorphic */
	Oid collation;
	TypeCacheEntry *hashed_type;
	bool has_fields;
	FmgrInfo class_hash; /* optional */
	FmgrInfo equal;
	MemoryContext scratch;
};

LossyCoder *
lossy_coder(Relation index, int number, const KeyType *type)
{
	LossyCoder *coder = palloc0(sizeof(LossyCoder));
	Oid class_type = index->rd_opcintype[number];
	Oid class_hash = index_getprocid(index, (AttrNumber) (number + 1), KEY_HASH_FUNCTION);

	coder->index = RelationGetRelid(index);
	coder->family = index->rd_opfamily[number];
	coder->class_type = class_type;
	coder->collation = index->rd_indcollation[number];
	fmgr_info(get_opcode(key_equality(index, number)), &coder->equal);
	if (OidIsValid(class_hash))
		fmgr_info(class_hash, &coder->class_hash);
	else if (type->kind == CODE_HASH)
		coder->hashed_type = value_hash_type(
			key_hashed_type(class_type, TupleDescAttr(RelationGetDescr(index), number)->atttypid));
	coder->has_fields = coder->hashed_type != NULL && value_hash_has_fields(coder->hashed_type);
	coder->scratch =
		AllocSetContextCreate(CurrentMemoryContext, "lipp lossy codes", ALLOCSET_SMALL_SIZES);
	return coder;
}

static uint64
hash_of(LossyCoder *coder, Oid type, Datum value, uint64 seed)
{
	bool own_type = type == coder->class_type || type == InvalidOid;

	if (coder->hashed_type != NULL)
		return value_hash(own_type ? coder->hashed_type : value_hash_type(type), value,
						  coder->collation, seed);
	if (own_type)
		return DatumGetUInt64(
			FunctionCall2Coll(&coder->class_hash, coder->collation, value, UInt64GetDatum(seed)));
	return DatumGetUInt64(
		OidFunctionCall2Coll(get_opfamily_proc(coder->family, type, type, KEY_HASH_FUNCTION),
							 coder->collation, value, UInt64GetDatum(seed)));
}

uint64
lossy_seed(const KeyLayout *layout, uint64 random)
{
	uint64 dropped = 0;
	uint64 mask = 0;

	for (int i = 0; i < layout->key_count; i++)
	{
		const LossyCoder *coder = layout->columns[i].coder;

		if (coder == NULL || !coder->has_fields)
			continue;
		dropped += value_hash_dropped_fields(coder->hashed_type);
		mask = DROPPED_FIELDS_MASK;
	}
	return (random & ~mask) | (dropped & mask);
}

static void
report_dropped_field(const LossyCoder *coder)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("index \"%s\" must be rebuilt", get_rel_name(coder->index)),
			errdetail("A composite type in its keys has lost a field since it was built."),
			errhint("Please REINDEX it."));
}

/* Builds and rescans call this in memory that lasts for the whole statement. */
Approximation
lossy_encode(const KeyLayout *layout, const KeyColumn *column, Oid type, Datum value)
{
	LossyCoder *coder = column->coder;
	MemoryContext caller = MemoryContextSwitchTo(coder->scratch);
	Approximation result =
		column->type->kind == CODE_HASH
			? (Approximation){hash_of(coder, type, value, layout->seed), column->highest, false}
			: approximate(column->type, value, layout->seed);

	/* Afterwards, as hashing can bring the news of the change. */
	if (coder->has_fields && lossy_seed(layout, layout->seed) != layout->seed)
		report_dropped_field(coder);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(coder->scratch);
	return result;
}

bool
lossy_keys_equal(const KeyLayout *layout, KeyValues a, KeyValues b)
{
	for (int i = 0; i < layout->key_count; i++)
	{
		LossyCoder *coder = layout->columns[i].coder;

		if (a.isnull[i] != b.isnull[i])
			return false;
		if (coder != NULL && !a.isnull[i] &&
			!DatumGetBool(
				FunctionCall2Coll(&coder->equal, coder->collation, a.values[i], b.values[i])))
			return false;
	}
	return true;
}
