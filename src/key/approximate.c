#include "key/approximate.h"

#include "access/htup_details.h" /* for VARSIZE, whose own header is new in 16 */
#include "catalog/pg_type_d.h"
#include "common/hashfn.h"
#include "libpq/pqformat.h"
#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

/* A magnitude is a weight of 16 bits, six digits of base 10,000, and the tail. */
#define DIGIT_BASE 10000
#define KEPT_DIGITS 6
#define MANTISSA_BITS 80
#define NUMERIC_ZERO ((Code) 1 << 127)
#define NAN_MAGNITUDE ((NUMERIC_ZERO - 1) & ~NUMERIC_TAIL_MASK)
#define INFINITE_MAGNITUDE (NAN_MAGNITUDE - NUMERIC_TAIL_MASK - 1)

/*
 * A numeric in its short stored form has this header, and then its digits. That form is private to
 * the server, but fixed by pg_upgrade. numeric_recv() would take longer than the rest of a scan.
 */
#define SHORT_FORM 0x8000
#define SHORT_NEGATIVE 0x2000
#define SHORT_SCALE_SHIFT 7
#define SHORT_WEIGHT_MASK 0x7F
#define SHORT_WEIGHT_MAX 63
#define SHORT_WEIGHT_MIN (-64)

/* The sign field of numeric's binary output. The last three are also their values' whole header. */
typedef enum NumericSign
{
	SIGN_NEGATIVE = 0x4000,
	SIGN_NAN = 0xC000,
	SIGN_INFINITY = 0xD000,
	SIGN_NEGATIVE_INFINITY = 0xF000
} NumericSign;

/* A hash of what the code has no room for. It is never zero, which means that nothing is left. */
static Code
tail_of(const char *rest, int length, Code mask, uint64 seed)
{
	return Max(hash_bytes_extended((const unsigned char *) rest, length, seed) & mask, 1);
}

/* Text has no zero bytes, so padding with them keeps a short string apart from longer ones. */
static Approximation
approximate_text(const KeyType *type, Datum value, uint64 seed)
{
	text *string = DatumGetTextPP(value);
	char *bytes = VARDATA_ANY(string);
	int length = (int) VARSIZE_ANY_EXHDR(string);
	uint64 halves[2] = {0};

	if (type->oid == BPCHAROID)
		length = bpchartruelen(bytes, length);
	memcpy(halves, bytes, (size_t) Min(length, KEY_PREFIX_BYTES));

	Code code = (Code) pg_ntoh64(halves[0]) << 64 | pg_ntoh64(halves[1]);
	int rest = length - KEY_PREFIX_BYTES;

	if (rest > 0)
		code |= tail_of(bytes + KEY_PREFIX_BYTES, rest, PREFIX_TAIL_MASK, seed);
	return (Approximation){code, PREFIX_TAIL_MASK, 0, rest <= 0};
}

/* The server keeps no zero digit at either end, so equal numbers have the same digits. */
static Code
finite_magnitude(StringInfo digits, int count, int16 weight, uint64 seed)
{
	Code mantissa = 0;

	if (count == 0)
		return 0;
	for (int i = 0; i < KEPT_DIGITS; i++)
		mantissa = mantissa * DIGIT_BASE + (i < count ? pq_getmsgint(digits, sizeof(int16)) : 0);

	Code magnitude = ((Code) (weight - PG_INT16_MIN) << MANTISSA_BITS | mantissa)
					 << NUMERIC_TAIL_BITS;

	if (count > KEPT_DIGITS)
		magnitude |= tail_of(digits->data + digits->cursor, digits->len - digits->cursor,
							 NUMERIC_TAIL_MASK, seed);
	return magnitude;
}

static Approximation
approximate_numeric(Datum value, uint64 seed)
{
	bytea *output = DatumGetByteaP(DirectFunctionCall1(numeric_send, value));
	StringInfoData fields = {.data = VARDATA(output), .len = (int) VARSIZE(output) - VARHDRSZ};
	int count = (int) pq_getmsgint(&fields, sizeof(int16));
	int16 weight = (int16) pq_getmsgint(&fields, sizeof(int16));
	unsigned sign = pq_getmsgint(&fields, sizeof(int16));
	unsigned scale = pq_getmsgint(&fields, sizeof(int16));
	Code magnitude;

	if (sign == SIGN_NAN)
		magnitude = NAN_MAGNITUDE;
	else if (sign == SIGN_INFINITY || sign == SIGN_NEGATIVE_INFINITY)
		magnitude = INFINITE_MAGNITUDE;
	else
		magnitude = finite_magnitude(&fields, count, weight, seed);

	bool negative = sign == SIGN_NEGATIVE || sign == SIGN_NEGATIVE_INFINITY;

	return (Approximation){
		negative ? NUMERIC_ZERO - magnitude : NUMERIC_ZERO + magnitude, NUMERIC_TAIL_MASK,
		(uint8) (magnitude >= INFINITE_MAGNITUDE ? 0 : Min(scale, NUMERIC_SCALE_UNKNOWN)),
		count <= KEPT_DIGITS};
}

/* Intervals compare by their microseconds. Those beyond 292,000 years share the end codes. */
static Approximation
approximate_interval(Datum value)
{
	const Interval *interval = DatumGetIntervalP(value);
	int64 days = (int64) interval->month * DAYS_PER_MONTH + interval->day;
	int128 span = (int128) days * USECS_PER_DAY + interval->time;
	int128 held = Max(Min(span, PG_INT64_MAX), PG_INT64_MIN);

	return (Approximation){(Code) (held - PG_INT64_MIN), 0, 0,
						   held > PG_INT64_MIN && held < PG_INT64_MAX};
}

Approximation
approximate(const KeyType *type, Datum value, uint64 seed)
{
	if (type->kind == CODE_ENUM)
		return (Approximation){DatumGetObjectId(value), 0, 0, true};
	if (type->kind == CODE_PREFIX)
		return approximate_text(type, value, seed);
	if (type->kind == CODE_NUMERIC)
		return approximate_numeric(value, seed);
	return approximate_interval(value);
}

static size_t
decode_text(Code code, char *place, bool *exact)
{
	uint64 halves[] = {pg_hton64((uint64) (code >> 64)), pg_hton64((uint64) code)};
	uint64 front = (uint64) (code >> 64);
	uint64 rest = (uint64) (code & ~PREFIX_TAIL_MASK);
	/* Only the padding has zero bytes. */
	int bits = rest != 0    ? 128 - pg_rightmost_one_pos64(rest)
			   : front != 0 ? 64 - pg_rightmost_one_pos64(front)
							: 0;
	size_t size = VARHDRSZ + (size_t) (bits + BITS_PER_BYTE - 1) / BITS_PER_BYTE;

	memcpy(place + VARHDRSZ, halves, KEY_PREFIX_BYTES);
	SET_VARSIZE(place, size);
	*exact &= (code & PREFIX_TAIL_MASK) == 0;
	return size;
}

/* Splits off three digits, and returns how many there are without the zeroes at the end. */
static inline size_t
decode_three_digits(uint64 number, uint16 *digits)
{
	uint32 first_two = (uint32) (number / DIGIT_BASE);
	uint32 second = first_two % DIGIT_BASE;
	uint32 third = (uint32) (number % DIGIT_BASE);

	digits[0] = (uint16) (first_two / DIGIT_BASE);
	digits[1] = (uint16) second;
	digits[2] = (uint16) third;
	return (size_t) (number != 0) + ((second | third) != 0) + (third != 0);
}

/*
 * Returns how many digits there are. A division of 128 bits would be slow, so a double estimates
 * the upper three. It is off by far less than the half that is added, and so is right or one over.
 */
static inline size_t
decode_digits(Code mantissa, uint16 digits[KEPT_DIGITS])
{
	const int64 half_base = (int64) DIGIT_BASE * DIGIT_BASE * DIGIT_BASE;
	const int shift = MANTISSA_BITS - 63;
	int64 upper =
		(int64) ((double) (int64) (mantissa >> shift) * ((1 << shift) / (double) half_base) + 0.5);
	int64 lower = (int64) ((uint64) mantissa - (uint64) upper * (uint64) half_base);

	if (likely(lower == 0))
		return decode_three_digits((uint64) upper, digits);
	decode_three_digits((uint64) (upper - (lower < 0)), digits);
	return KEPT_DIGITS / 2 + decode_three_digits((uint64) (lower < 0 ? lower + half_base : lower),
												 digits + KEPT_DIGITS / 2);
}

static size_t
decode_numeric(Code code, uint8 scale, char *place, bool *exact)
{
	bool negative = code < NUMERIC_ZERO;
	Code magnitude = negative ? NUMERIC_ZERO - code : code - NUMERIC_ZERO;
	int weight = magnitude == 0
					 ? 0
					 : (int) (magnitude >> (MANTISSA_BITS + NUMERIC_TAIL_BITS)) + PG_INT16_MIN;
	int held_weight = Max(Min(weight, SHORT_WEIGHT_MAX), SHORT_WEIGHT_MIN);
	uint16 *header = (uint16 *) (place + VARHDRSZ);
	size_t count = 0;

	if (magnitude >= INFINITE_MAGNITUDE)
		*header = magnitude == NAN_MAGNITUDE ? SIGN_NAN
				  : negative                 ? SIGN_NEGATIVE_INFINITY
											 : SIGN_INFINITY;
	else
	{
		*header = (uint16) (SHORT_FORM | (negative ? SHORT_NEGATIVE : 0) |
							scale << SHORT_SCALE_SHIFT | (held_weight & SHORT_WEIGHT_MASK));
		count = decode_digits(magnitude >> NUMERIC_TAIL_BITS & (((Code) 1 << MANTISSA_BITS) - 1),
							  header + 1);
		*exact &= (code & NUMERIC_TAIL_MASK) == 0 && scale != NUMERIC_SCALE_UNKNOWN &&
				  weight == held_weight;
	}

	size_t size = VARHDRSZ + (1 + count) * sizeof(uint16);

	SET_VARSIZE(place, size);
	return size;
}

size_t
approximate_decode(const KeyType *type, Code code, uint8 scale, char *place, bool *exact)
{
	Assert(type->kind == CODE_PREFIX || type->kind == CODE_NUMERIC);
	return type->kind == CODE_PREFIX ? decode_text(code, place, exact)
									 : decode_numeric(code, scale, place, exact);
}
