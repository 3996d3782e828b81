/*
 * Where a comparison's argument falls among the exact codes of a column, also if its type is
 * another one of the column's family. Comparisons with timestamptz use the session's time zone.
 */
#ifndef LIPP_KEY_BOUND_H
#define LIPP_KEY_BOUND_H

#include "key/key.h"

#include "datatype/timestamp.h"

typedef struct Place
{
	Code code;
	int side; /* 0 at the code; -1 or 1 between it and its neighbour on that side */
} Place;

/*
 * The argument lies between `low` and `high`. They differ only where clocks change, so that an
 * instant stands for several local times. Only the operator can judge the values between them.
 */
typedef struct Bound
{
	Place low;
	Place high;
	bool exact;
	bool only_ends; /* no value between them can be equal */
} Bound;

extern Bound bound_of(const KeyType *column, const KeyType *type, Datum argument);
/* The instant that the operators take a date or timestamp for. False if it is beyond all. */
extern bool bound_local_instant(const KeyType *column, Datum value, TimestampTz *instant);

#endif
