/* Which code each type gets, and the codes that are exact. A new type begins in these tables. */
#include "key/field.h"

#include <math.h>

#include "catalog/pg_type_d.h"
#include "port/pg_bswap.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

StaticAssertDecl(sizeof(Datum) == sizeof(uint64), "lipp needs a 64-bit platform");

static const KeyType key_types[] = {
	{INT8OID, INT8OID, CODE_SIGNED, 64},
	{INT4OID, INT8OID, CODE_SIGNED, 32},
	{INT2OID, INT8OID, CODE_SIGNED, 16},
	{FLOAT8OID, FLOAT8OID, CODE_FLOAT, 64},
	{FLOAT4OID, FLOAT8OID, CODE_FLOAT, 64 - FLOAT4_UNUSED_BITS},
	{TIMESTAMPTZOID, TIMESTAMPOID, CODE_SIGNED, 64},
	{TIMESTAMPOID, TIMESTAMPOID, CODE_SIGNED, 64},
	{DATEOID, TIMESTAMPOID, CODE_SIGNED, 32},
	{TIMEOID, TIMEOID, CODE_SIGNED, 64},
	{UUIDOID, UUIDOID, CODE_UUID, 128},
	{OIDOID, OIDOID, CODE_UNSIGNED, 32},
	{MONEYOID, MONEYOID, CODE_SIGNED, 64},
	{PG_LSNOID, PG_LSNOID, CODE_UNSIGNED, 64},
	{BOOLOID, BOOLOID, CODE_UNSIGNED, 1},
};

static const KeyType approximate_types[] = {
	{TEXTOID, TEXTOID, CODE_PREFIX, 128},
	{BPCHAROID, BPCHAROID, CODE_PREFIX, 128},
	{NUMERICOID, NUMERICOID, CODE_NUMERIC, 128},
	{INTERVALOID, INTERVALOID, CODE_INTERVAL, 64},
};

static const KeyType enum_type = {ANYENUMOID, ANYENUMOID, CODE_ENUM, 32};
static const KeyType any_hashed_type = {InvalidOid, InvalidOid, CODE_HASH, 64};

#define REMEMBERED_CLASSES 61

/* Planning any query needs the code of each column of each of the table's indexes. */
typedef struct RememberedClass
{
	Oid family;
	Oid oid;
	const KeyType *type;
} RememberedClass;

static RememberedClass remembered[REMEMBERED_CLASSES];

const KeyType *
key_type(Oid oid)
{
	for (size_t i = 0; i < lengthof(key_types); i++)
	{
		if (key_types[i].oid == oid)
			return &key_types[i];
	}
	return NULL;
}

static bool
family_has_less_than(Oid family, const KeyType *type)
{
	int16 strategy = (int16) key_strategy(type, BTLessStrategyNumber);

	return OidIsValid(get_opfamily_member(family, type->oid, type->oid, strategy));
}

static const KeyType *
find_class_type(Oid family, Oid oid)
{
	const KeyType *type = key_type(oid);

	for (size_t i = 0; type == NULL && i < lengthof(approximate_types); i++)
	{
		if (approximate_types[i].oid == oid)
			type = &approximate_types[i];
	}
	return type != NULL && family_has_less_than(family, type) ? type : &any_hashed_type;
}

static void
forget_classes(Datum argument, int cache, uint32 hash)
{
	memset(remembered, 0, sizeof(remembered));
}

const KeyType *
key_class_type(Oid family, Oid oid)
{
	static bool has_callback;
	RememberedClass *class = &remembered[(family * 31 + oid) % REMEMBERED_CLASSES];

	if (likely(class->type != NULL && class->family == family && class->oid == oid))
		return class->type;
	if (!has_callback)
		CacheRegisterSyscacheCallback(AMOPSTRATEGY, forget_classes, 0);
	has_callback = true;

	const KeyType *type = find_class_type(family, oid);

	*class = (RememberedClass){family, oid, type};
	return type;
}

const KeyType *
key_column_type(Relation index, int column, KeyFormat format)
{
	Oid family = index->rd_opfamily[column];
	Oid type = index->rd_opcintype[column];

	if (type == ANYENUMOID && format >= KEY_FORMAT_RETURNING &&
		!OidIsValid(get_opfamily_proc(family, type, type, KEY_HASH_FUNCTION)))
		return &enum_type;
	return key_class_type(family, type);
}

Oid
key_hashed_type(Oid class_type, Oid column_type)
{
	return get_typtype(class_type) == TYPTYPE_PSEUDO ? column_type : class_type;
}

Oid
key_equality(Relation index, int column)
{
	Oid type = index->rd_opcintype[column];

	return get_opfamily_member(index->rd_opfamily[column], type, type, BTEqualStrategyNumber);
}

/* Both zeroes get one code, and all NaNs the one above infinity. */
static uint64
float_code(double value)
{
	uint64 magnitude = (uint64) Float8GetDatum(fabs(value));

	if (isnan(value))
		return FLOAT_ZERO_CODE + FLOAT_NAN_MAGNITUDE;
	return value < 0 ? FLOAT_ZERO_CODE - magnitude : FLOAT_ZERO_CODE + magnitude;
}

Code
key_type_encode(const KeyType *type, Datum value)
{
	int unused = 64 - type->bits;
	uint64 halves[2];

	Assert(!key_type_is_lossy(type));
	if (type->kind == CODE_SIGNED)
		return (((uint64) value << unused) ^ (UINT64CONST(1) << 63)) >> unused;
	if (type->kind == CODE_UNSIGNED)
		return (uint64) value << unused >> unused;
	if (type->kind == CODE_FLOAT)
		return float_code(unused > 0 ? DatumGetFloat4(value) : DatumGetFloat8(value)) >> unused;
	memcpy(halves, DatumGetPointer(value), sizeof(halves));
	return (Code) pg_ntoh64(halves[0]) << 64 | pg_ntoh64(halves[1]);
}

Datum
key_type_decode(const KeyType *type, Code code, uint64 room[2])
{
	Assert(!key_type_is_lossy(type));
	if (type->kind == CODE_SIGNED)
		return (Datum) ((uint64) code - (UINT64CONST(1) << (type->bits - 1)));
	if (type->kind == CODE_UNSIGNED)
		return (Datum) code;
	if (type->kind == CODE_FLOAT)
	{
		uint64 wide = (uint64) code << (64 - type->bits);
		double value = wide < FLOAT_ZERO_CODE ? -DatumGetFloat8((Datum) (FLOAT_ZERO_CODE - wide))
											  : DatumGetFloat8((Datum) (wide - FLOAT_ZERO_CODE));

		return type->bits < 64 ? Float4GetDatum((float4) value) : Float8GetDatum(value);
	}
	room[0] = pg_hton64((uint64) (code >> 64));
	room[1] = pg_hton64((uint64) code);
	return PointerGetDatum(room);
}
