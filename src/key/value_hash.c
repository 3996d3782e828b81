/*
 * This is the type's extended hash, which the server keeps stable for hash partitions, with three
 * exceptions. Its hash of a name ignores the collation; that of a char(n) keeps the padding if the
 * collation is nondeterministic; and that of a row changes when the type gains a field. So we take
 * the first two as text, and go through rows and arrays ourselves.
 */
#include "key/value_hash.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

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

/* The server hashes the ends of a range, so the exceptions cannot be made there. */
static Oid
find_obstacle(Oid oid, bool in_range)
{
	const TypeCacheEntry *type = value_hash_type(oid);

	check_stack_depth();
	if (in_range && (is_row(type) || is_hashed_as_text(type)))
		return oid;
	if (IsTrueArrayType(type))
		return find_obstacle(type->typelem, in_range);
	if (type->typtype == TYPTYPE_MULTIRANGE)
		return find_obstacle(get_multirange_range(type->type_id), true);
	if (type->typtype == TYPTYPE_RANGE)
		return find_obstacle(get_range_subtype(type->type_id), true);
	if (type->typtype != TYPTYPE_COMPOSITE)
		return OidIsValid(type->hash_extended_proc) ? InvalidOid : oid;

	TupleDesc fields = lookup_rowtype_tupdesc(type->type_id, -1);
	Oid obstacle = InvalidOid;

	for (int i = 0; i < fields->natts && !OidIsValid(obstacle); i++)
	{
		if (!TupleDescAttr(fields, i)->attisdropped)
			obstacle = find_obstacle(TupleDescAttr(fields, i)->atttypid, false);
	}
	ReleaseTupleDesc(fields);
	return obstacle;
}

Oid
value_hash_obstacle(Oid oid)
{
	return find_obstacle(oid, false);
}

bool
value_hash_has_fields(const TypeCacheEntry *type)
{
	return IsTrueArrayType(type) ? value_hash_has_fields(value_hash_type(type->typelem))
								 : type->typtype == TYPTYPE_COMPOSITE;
}

uint64
value_hash_dropped_fields(const TypeCacheEntry *type)
{
	check_stack_depth();
	if (IsTrueArrayType(type))
		return value_hash_dropped_fields(value_hash_type(type->typelem));
	if (type->typtype != TYPTYPE_COMPOSITE)
		return 0;

	TupleDesc fields = lookup_rowtype_tupdesc(type->type_id, -1);
	uint64 all = 0;

	for (int i = 0; i < fields->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(fields, i);
		uint64 within =
			field->attisdropped ? 1 : value_hash_dropped_fields(value_hash_type(field->atttypid));

		all += within != 0 ? hash_bytes_uint32_extended((uint32) i, within) : 0;
	}
	ReleaseTupleDesc(fields);
	return all;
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
	if (!OidIsValid(type->hash_extended_proc_finfo.fn_oid))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not identify an extended hash function for type %s",
					   format_type_be(type->type_id)));
	return DatumGetUInt64(
		FunctionCall2Coll(&type->hash_extended_proc_finfo, collation, value, UInt64GetDatum(seed)));
}
