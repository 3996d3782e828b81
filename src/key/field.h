/* The bits of one column within an entry. Offsets count from the most significant bit. */
#ifndef LIPP_KEY_FIELD_H
#define LIPP_KEY_FIELD_H

#include "key/key.h"

#define FLOAT_ZERO_CODE (UINT64CONST(1) << 63)
#define FLOAT_NAN_MAGNITUDE UINT64CONST(0x7FF8000000000000)
/* A real is a double whose mantissa ends in this many zeroes. */
#define FLOAT4_UNUSED_BITS 29
#define FLOAT_FLAG_BITS 2

/*
 * A key column's code as stored (inverted for DESC), and the bit after it. NULL shares the lowest
 * or the highest code with a value, and `tie` puts it on the outer side of that value.
 */
typedef struct Field
{
	Code code;
	bool tie;
} Field;

ALWAYS_INLINE uint64_t
bits_get(const uint64_t *entry, size_t offset, size_t width)
{
	const uint64_t *word = entry + offset / 64;
	size_t skipped = offset % 64;
	uint64_t bits = word[0] << skipped;

	Assert(width >= 1 && width <= 64);
	if (skipped + width > 64)
		bits |= word[1] >> (64 - skipped);
	return bits >> (64 - width);
}

ALWAYS_INLINE void
bits_put(uint64_t *entry, size_t offset, size_t width, uint64_t value)
{
	uint64_t *word = entry + offset / 64;
	size_t skipped = offset % 64;
	uint64_t mask = UINT64_MAX << (64 - width);

	Assert(width >= 1 && width <= 64);
	value <<= 64 - width;
	word[0] = (word[0] & ~(mask >> skipped)) | value >> skipped;
	if (skipped + width > 64)
		word[1] = (word[1] & ~(mask << (64 - skipped))) | value << (64 - skipped);
}

/* Set or clear every bit from `offset` on. */
ALWAYS_INLINE void
bits_fill_from(uint64_t *entry, size_t offset, bool ones, size_t words)
{
	uint64_t mask = UINT64_MAX >> offset % 64;

	for (size_t word = offset / 64; word < words; word++, mask = UINT64_MAX)
		entry[word] = ones ? entry[word] | mask : entry[word] & ~mask;
}

ALWAYS_INLINE size_t
field_end(const KeyColumn *column)
{
	return (size_t) column->offset + column->bits + 1;
}

ALWAYS_INLINE Field
field_get(const KeyColumn *column, const uint64_t *entry)
{
	Field field = {bits_get(entry, column->offset, Min(column->bits, 64)),
				   bits_get(entry, field_end(column) - 1, 1) != 0};

	if (column->bits > 64)
		field.code = field.code << 64 | bits_get(entry, (size_t) column->offset + 64, 64);
	return field;
}

ALWAYS_INLINE void
field_put(const KeyColumn *column, uint64_t *entry, Field field)
{
	Assert(column->type != NULL && field.code <= column->highest);
	if (column->bits > 64)
	{
		bits_put(entry, column->offset, 64, (uint64_t) (field.code >> 64));
		bits_put(entry, (size_t) column->offset + 64, 64, (uint64_t) field.code);
	}
	else
		bits_put(entry, column->offset, column->bits, (uint64_t) field.code);
	bits_put(entry, field_end(column) - 1, 1, field.tie);
}

/* For a `narrow` layout: makes the first or the last possible entry that begins with the field. */
ALWAYS_INLINE void
field_put_narrow(const KeyColumn *column, uint64_t *entry, Field field, bool last)
{
	uint64_t rest = (uint64_t) field.tie << 63 | (last ? UINT64_MAX >> 1 : 0);

	Assert(column->offset == 0 && column->bits <= 64);
	if (column->bits == 64)
	{
		entry[0] = (uint64_t) field.code;
		entry[1] = rest;
		return;
	}
	entry[0] = (uint64_t) field.code << (64 - column->bits) | rest >> column->bits;
	entry[1] = last ? UINT64_MAX : 0;
}

ALWAYS_INLINE Field
field_of_code(const KeyColumn *column, Code code)
{
	return (Field){column->descending ? column->highest - code : code, column->nulls_first};
}

ALWAYS_INLINE Code
field_code(const KeyColumn *column, Field field)
{
	return column->descending ? column->highest - field.code : field.code;
}

ALWAYS_INLINE Field
field_of_null(const KeyColumn *column)
{
	return (Field){column->nulls_first ? 0 : column->highest, !column->nulls_first};
}

ALWAYS_INLINE bool
field_less(Field a, Field b)
{
	return a.code != b.code ? a.code < b.code : a.tie < b.tie;
}

/* type.c. The value of an exact code. A uuid is written to `room`, and a float lacks its flags. */
extern Datum key_type_decode(const KeyType *type, Code code, uint64 room[2]);

#endif
