/*
 * Codes that keep a value's order as far as they reach. The upper bits hold the start of the
 * value. The tail is zero if that is all of it, and otherwise a hash of the rest, so that
 * equality stays selective. These codes are part of the stored format.
 */
#ifndef LIPP_KEY_APPROXIMATE_H
#define LIPP_KEY_APPROXIMATE_H

#include "key/key.h"

#define PREFIX_TAIL_MASK ((Code) PG_UINT32_MAX)
#define NUMERIC_TAIL_BITS 31
#define NUMERIC_TAIL_MASK (((Code) 1 << NUMERIC_TAIL_BITS) - 1)
/* With more bits, an entry for (bigint, numeric) would need another word. */
#define NUMERIC_SCALE_BITS 4
#define NUMERIC_SCALE_UNKNOWN ((1 << NUMERIC_SCALE_BITS) - 1)

typedef struct Approximation
{
	Code code;
	Code tail_mask; /* codes that differ only here are in no order */
	uint8 scale;    /* a numeric's display scale, or NUMERIC_SCALE_UNKNOWN */
	bool exact;     /* no other value has the code */
} Approximation;

/* Leaves garbage in the current memory context. */
extern Approximation approximate(const KeyType *type, Datum value, uint64 seed);

/*
 * Writes the value of a string's or a numeric's code to `place`, which is aligned as for an
 * integer, and returns its size: 18 bytes at most. Clears `exact` if the real value may differ.
 */
extern size_t approximate_decode(const KeyType *type, Code code, uint8 scale, char *place,
								 bool *exact);

/*
 * For a numeric or an interval. If the code cannot tell its value's order among some other codes,
 * this sets the range of all those, and returns true.
 */
static inline bool
approximate_unordered_codes(const KeyType *type, Code code, Code *low, Code *high)
{
	if (type->kind == CODE_INTERVAL)
	{
		*low = *high = code;
		return code == 0 || code == PG_UINT64_MAX;
	}
	Assert(type->kind == CODE_NUMERIC);
	*low = (code & ~NUMERIC_TAIL_MASK) + 1;
	*high = code | NUMERIC_TAIL_MASK;
	return (code & NUMERIC_TAIL_MASK) != 0;
}

#endif
