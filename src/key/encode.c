/* Rows to entries, and entries to values and index tuples. */
#include "key/field.h"

#include "access/genam.h"
#include "key/lossy.h"
#include "utils/rel.h"

#define FLOAT_IS_NEGATIVE 2
#define FLOAT_IS_LOSSY 1

static uint64
float_sign_bit(const KeyColumn *column)
{
	return UINT64CONST(1) << (column->length * BITS_PER_BYTE - 1);
}

/* What the code leaves out: the sign of a zero or a NaN, and a NaN's payload. */
static uint64
float_flags(const KeyColumn *column, Datum value, Code code)
{
	uint64 sign = float_sign_bit(column);
	uint64 differences = (uint64) value ^ (uint64) key_type_decode(column->type, code, NULL);

	return ((value & sign) != 0 ? FLOAT_IS_NEGATIVE : 0) |
		   ((differences & (sign - 1)) != 0 ? FLOAT_IS_LOSSY : 0);
}

static void
put_included(const KeyColumn *column, uint64_t *entry, Datum value, bool isnull)
{
	if (isnull)
		bits_put(entry, field_end(column) - 1, 1, true);
	else if (column->by_value)
		bits_put(entry, column->offset, column->bits, (uint64_t) value);
	else
	{
		for (size_t i = 0; i < (size_t) column->length; i++)
			bits_put(entry, column->offset + i * BITS_PER_BYTE, BITS_PER_BYTE,
					 ((const uint8 *) DatumGetPointer(value))[i]);
	}
}

static pg_noinline void
put_lossy(const KeyLayout *layout, const KeyColumn *column, uint64_t *entry, Datum value)
{
	Approximation near = lossy_encode(layout, column, InvalidOid, value);

	field_put(column, entry, field_of_code(column, near.code));
	if (column->extra_bits > 0)
		bits_put(entry, column->extra_offset, column->extra_bits, near.scale);
}

void
key_encode(const KeyLayout *layout, const Datum *values, const bool *isnull, ItemPointer tid,
		   uint64_t *entry)
{
	Assert(ItemPointerIsValid(tid));
	entry[0] = 0;
	for (size_t word = 1; word < layout->words - 1; word++)
		entry[word] = 0;
	entry[layout->words - 1] =
		((uint64_t) ItemPointerGetBlockNumber(tid) << 16 | ItemPointerGetOffsetNumber(tid))
		<< ENTRY_SPARE_BITS;
	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		if (column->type == NULL)
			put_included(column, entry, values[i], isnull[i]);
		else if (isnull[i])
			field_put(column, entry, field_of_null(column));
		else if (column->lossy)
			put_lossy(layout, column, entry, values[i]);
		else
		{
			Code code = key_type_encode(column->type, values[i]);

			field_put(column, entry, field_of_code(column, code));
			if (column->type->kind == CODE_FLOAT)
				bits_put(entry, column->extra_offset, FLOAT_FLAG_BITS,
						 float_flags(column, values[i], code));
		}
	}
}

static void
get_included(const KeyColumn *column, const uint64_t *entry, char *place)
{
	if (column->by_value)
		store_att_byval(place, (Datum) bits_get(entry, column->offset, column->bits),
						column->length);
	else
	{
		for (size_t i = 0; i < (size_t) column->length; i++)
			place[i] = (char) bits_get(entry, column->offset + i * BITS_PER_BYTE, BITS_PER_BYTE);
	}
}

/* Returns whether the value is exact. */
ALWAYS_INLINE bool
get_key(const KeyColumn *column, const uint64_t *entry, char *place)
{
	uint64 room[2];
	Datum value = key_type_decode(column->type, field_code(column, field_get(column, entry)), room);
	uint64 flags = 0;

	if (column->type->kind == CODE_FLOAT)
	{
		flags = bits_get(entry, column->extra_offset, FLOAT_FLAG_BITS);
		value |= (flags & FLOAT_IS_NEGATIVE) != 0 ? float_sign_bit(column) : 0;
	}
	if (column->by_value)
		store_att_byval(place, value, column->length);
	else
		memcpy(place, room, sizeof(room));
	return (flags & FLOAT_IS_LOSSY) == 0;
}

ALWAYS_INLINE uint8
get_scale(const KeyColumn *column, const uint64_t *entry)
{
	return column->extra_bits > 0
			   ? (uint8) bits_get(entry, column->extra_offset, column->extra_bits)
			   : 0;
}

/* Returns the value's size. */
static size_t
get_lossy(const KeyColumn *column, const uint64_t *entry, char *place, bool *exact)
{
	Code code = field_code(column, field_get(column, entry));

	if (column->type->kind != CODE_ENUM)
		return approximate_decode(column->type, code, get_scale(column, entry), place, exact);
	*(Oid *) place = (Oid) code;
	return sizeof(Oid);
}

/* Writes a value that is not NULL as a tuple has it, and returns its size. */
ALWAYS_INLINE size_t
get_column(const KeyColumn *column, const uint64_t *entry, char *place, bool *exact)
{
	Assert(column->returnable);
	if (column->lossy)
		return get_lossy(column, entry, place, exact);
	if (column->type == NULL)
		get_included(column, entry, place);
	else
		*exact &= get_key(column, entry, place);
	return (size_t) column->length;
}

ALWAYS_INLINE bool
column_is_null(const KeyColumn *column, const uint64_t *entry)
{
	return (bits_get(entry, field_end(column) - 1, 1) != 0) != column->nulls_first;
}

/* The tuple always has a NULL bitmap, so its layout is known before the values are. */
static pg_noinline bool
decode_columns(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple)
{
	uint8 *present = (uint8 *) tuple + sizeof(IndexTupleData);
	size_t size = IndexInfoFindDataOffset(INDEX_NULL_MASK);
	bool exact = true;

	memset(present, 0, sizeof(IndexAttributeBitMapData));
	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		if (!column->returnable || column_is_null(column, entry))
			continue;
		present[i / BITS_PER_BYTE] |= (uint8) (1 << i % BITS_PER_BYTE);

		/* Before a value of varying width, the padding must be zero. */
		memset((char *) tuple + size, 0, sizeof(int32));
		size = TYPEALIGN(column->alignment, size);
		size += get_column(column, entry, (char *) tuple + size, &exact);
	}
	Assert(size <= sizeof(KeyTuple));
	tuple->header.t_info = (uint16) (size | INDEX_NULL_MASK | INDEX_VAR_MASK);
	return exact;
}

/* A string or a numeric alone. Without a NULL bitmap, the executor also reads the tuple sooner. */
static pg_noinline bool
decode_one_approximation(const KeyColumn *column, const uint64_t *entry, KeyTuple *tuple)
{
	size_t offset = IndexInfoFindDataOffset(0);
	Field field = {.code = (Code) entry[0] << 64 | entry[1]};
	bool exact = true;

	Assert(column->offset == 0 && column->bits == 128);
	offset += approximate_decode(column->type, field_code(column, field), get_scale(column, entry),
								 (char *) tuple + offset, &exact);
	tuple->header.t_info = (uint16) (offset | INDEX_VAR_MASK);
	return exact;
}

bool
key_decode(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple)
{
	const KeyColumn *column = &layout->columns[0];

	if (!(layout->one_integer || layout->one_approximation) || column_is_null(column, entry))
		return decode_columns(layout, entry, tuple);
	if (layout->one_approximation)
		return decode_one_approximation(column, entry, tuple);
	tuple->header.t_info = (uint16) (IndexInfoFindDataOffset(0) + (size_t) column->length);
	key_replace_integer(layout, entry, tuple);
	return true;
}

/* Entries are in the order of their bits, so what two of them begin with, all between them do. */
bool
key_only_last_differs(const KeyLayout *layout, const uint64_t *a, const uint64_t *b)
{
	const KeyColumn *last = &layout->columns[layout->column_count - 1];
	size_t word = last->offset / 64;

	if (last->type == NULL || last->type->kind != CODE_SIGNED)
		return false;

	/* A float's flags and a numeric's scale come after the last column. */
	for (const KeyColumn *column = layout->columns; column < last; column++)
	{
		if (column->extra_bits > 0)
			return false;
	}
	return entry_equal(a, b, word) &&
		   ((a[word] ^ b[word]) & ~(UINT64_MAX >> last->offset % 64)) == 0 &&
		   !column_is_null(last, a) && !column_is_null(last, b);
}

void
key_replace_last(const KeyLayout *layout, const uint64_t *entry, KeyTuple *tuple)
{
	const KeyColumn *last = &layout->columns[layout->column_count - 1];
	Field field = {.code = bits_get(entry, last->offset, last->bits)};
	uint64 value = (uint64) field_code(last, field) - (UINT64CONST(1) << (last->bits - 1));

	store_att_byval((char *) tuple + IndexTupleSize(&tuple->header) - last->length, (Datum) value,
					last->length);
}

Datum
key_decode_column(const KeyLayout *layout, const uint64_t *entry, int number, KeyTuple *room,
				  bool *isnull, bool *exact)
{
	const KeyColumn *column = &layout->columns[number];

	Assert(number < layout->column_count);
	*isnull = column_is_null(column, entry);
	if (*isnull)
		return 0;
	get_column(column, entry, (char *) room, exact);
	return fetch_att(room, column->by_value, column->length);
}

bool
key_has_null(const KeyLayout *layout, const uint64_t *entry)
{
	for (int i = 0; i < layout->key_count; i++)
	{
		if (column_is_null(&layout->columns[i], entry))
			return true;
	}
	return false;
}

void
key_range(const KeyLayout *layout, const uint64_t *entry, EntryRange *range)
{
	entry_copy(range->low, entry, layout->words);
	entry_copy(range->high, entry, layout->words);
	bits_fill_from(range->low, layout->key_bits, false, layout->words);
	bits_fill_from(range->high, layout->key_bits, true, layout->words);
	key_tighten_range(layout, range);
}

char *
key_describe(const KeyLayout *layout, Relation index, const uint64_t *entry)
{
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	KeyTuple tuple;

	Assert(!layout->lossy);
	key_decode(layout, entry, &tuple);
	index_deform_tuple(&tuple.header, RelationGetDescr(index), values, isnull);
	return BuildIndexValueDescription(index, values, isnull);
}
