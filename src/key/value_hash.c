/*
 * A value's hash is its type's extended hash, which the server keeps stable for hash partitions.
 * There are four exceptions:
 *
 * - The server's hash of a name ignores the collation, and that of a char(n) keeps the padding if
 *   the collation is nondeterministic. Both are hashed as text.
 * - Its hash of a row changes when the type gains a field. So we walk rows and arrays ourselves.
 * - money has no hash, and is hashed as the bigint that it is.
 */
#include "key/value_hash.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_range.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

TypeCacheEntry *
value_hash_type(Oid oid)
{
	return lookup_type_cache(getBaseType(oid), TYPECACHE_HASH_EXTENDED_PROC_FINFO);
}

static bool
is_row(const TypeCacheEntry *type)
{
	return type->typtype == TYPTYPE_COMPOSITE || type->type_id == RECORDOID;
}

static bool
is_hashed_as_text(const TypeCacheEntry *type)
{
	return type->type_id == NAMEOID || type->type_id == BPCHAROID;
}

/*
 * The server hashes a range's ends by their type's default hash class, but compares them by the
 * range's own btree class. Sets the collation that it uses for both.
 */
static bool
range_has_default_equality(Oid range, Oid *collation)
{
	HeapTuple tuple = SearchSysCache1(RANGETYPE, ObjectIdGetDatum(range));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for range type %u", range);

	FormData_pg_range definition = *(Form_pg_range) GETSTRUCT(tuple);

	ReleaseSysCache(tuple);

	Oid ends = get_opclass_input_type(definition.rngsubopc);

	*collation = definition.rngcollation;
	return get_opfamily_member(get_opclass_family(definition.rngsubopc), ends, ends,
							   BTEqualStrategyNumber) ==
		   lookup_type_cache(definition.rngsubtype, TYPECACHE_EQ_OPR)->eq_opr;
}

static uint64 examine_type(Oid oid, Oid collation, bool in_range, HashFacts *facts);

static uint64
examine_fields(Oid composite, HashFacts *facts)
{
	TupleDesc fields = lookup_rowtype_tupdesc(composite, -1);
	uint64 dropped = 0;

	facts->has_fields = true;
	for (int i = 0; i < fields->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(fields, i);
		uint64 within = field->attisdropped
							? 1
							: examine_type(field->atttypid, field->attcollation, false, facts);

		dropped += within != 0 ? hash_bytes_uint32_extended((uint32) i, within) : 0;
	}
	ReleaseTupleDesc(fields);
	return dropped;
}

/* Adds to the facts, and returns the number that stands for the type's dropped fields. */
static uint64
examine_type(Oid oid, Oid collation, bool in_range, HashFacts *facts)
{
	const TypeCacheEntry *type = value_hash_type(oid);
	bool can_hash = OidIsValid(type->hash_extended_proc);

	check_stack_depth();
	if (IsTrueArrayType(type))
		return examine_type(type->typelem, collation, in_range, facts);
	if (type->typtype == TYPTYPE_MULTIRANGE)
		return examine_type(get_multirange_range(type->type_id), collation, true, facts);
	if (type->typtype == TYPTYPE_COMPOSITE && !in_range)
		return examine_fields(type->type_id, facts);
	if (type->typtype == TYPTYPE_RANGE)
	{
		if (range_has_default_equality(type->type_id, &collation))
			return examine_type(get_range_subtype(type->type_id), collation, true, facts);
		can_hash = false;
	}

	/* The server hashes the ends of a range, so our exceptions cannot be made there. */
	else if (in_range)
		can_hash = can_hash && !is_row(type) && !is_hashed_as_text(type);
	else
		can_hash = can_hash || type->type_id == MONEYOID;

	if (!can_hash && !OidIsValid(facts->obstacle))
		facts->obstacle = oid;
	if (OidIsValid(collation) && !get_collation_isdeterministic(collation))
		facts->collations = list_append_unique_oid(facts->collations, collation);
	return 0;
}

HashFacts
value_hash_facts(Oid type, Oid collation)
{
	HashFacts facts = {0};
	uint64 dropped = examine_type(type, collation, false, &facts);

	facts.dropped_fields = dropped;
	return facts;
}

/* A NULL adds nothing, but takes a position. */
static uint64
add_part(uint64 hash, int position, TypeCacheEntry *type, Datum value, Oid collation)
{
	return value_hash(type, value, collation, hash_bytes_uint32_extended((uint32) position, hash));
}

static uint64
hash_elements(ArrayType *array, Oid collation, uint64 hash)
{
	TypeCacheEntry *type = value_hash_type(ARR_ELEMTYPE(array));
	ArrayIterator elements = array_create_iterator(array, 0, NULL);
	Datum value;
	bool isnull;

	check_stack_depth();
	for (int position = 0; array_iterate(elements, &value, &isnull); position++)
	{
		if (!isnull)
			hash = add_part(hash, position, type, value, collation);
	}
	return hash;
}

static uint64
hash_fields(HeapTupleHeader row, uint64 hash)
{
	TupleDesc fields =
		lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(row), HeapTupleHeaderGetTypMod(row));
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(row), .t_data = row};
	int position = 0;

	check_stack_depth();
	for (int i = 0; i < fields->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(fields, i);
		bool isnull;

		if (field->attisdropped)
			continue;

		Datum value = heap_getattr(&tuple, i + 1, fields, &isnull);

		if (!isnull)
			hash = add_part(hash, position, value_hash_type(field->atttypid), value,
							field->attcollation);
		position++;
	}
	ReleaseTupleDesc(fields);
	return hash;
}

uint64
value_hash(TypeCacheEntry *type, Datum value, Oid collation, uint64 seed)
{
	if (IsTrueArrayType(type))
		return hash_elements(DatumGetArrayTypeP(value), collation, seed);
	if (is_row(type))
		return hash_fields(DatumGetHeapTupleHeader(value), seed);
	if (is_hashed_as_text(type))
	{
		Datum string = DirectFunctionCall1(type->type_id == NAMEOID ? name_text : rtrim1, value);

		return DatumGetUInt64(
			DirectFunctionCall2Coll(hashtextextended, collation, string, UInt64GetDatum(seed)));
	}
	if (!OidIsValid(type->hash_extended_proc_finfo.fn_oid) && type->type_id == MONEYOID)
		return DatumGetUInt64(DirectFunctionCall2(hashint8extended, value, UInt64GetDatum(seed)));
	if (!OidIsValid(type->hash_extended_proc_finfo.fn_oid))
		ereport(
			ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
			errmsg("could not identify an extended hash function for type %s",
				   format_type_be(type->type_id)),
			errhint(
				"A lipp index has values of this type in its keys. Replace it with a btree index."));
	return DatumGetUInt64(
		FunctionCall2Coll(&type->hash_extended_proc_finfo, collation, value, UInt64GetDatum(seed)));
}
