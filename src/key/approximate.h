/*
 * Codes that keep a value's order as far as they reach. The upper bits hold the start of the
 * value. The tail is zero if that is all of it, and otherwise a hash of the rest, so that
 * equality stays selective. These codes are part of the stored format.
 */
#ifndef LIPP_KEY_APPROXIMATE_H
#define LIPP_KEY_APPROXIMATE_H

#include "key/key.h"

typedef struct Approximation
{
	Code code;
	Code tail_mask; /* codes that differ only here are in no order */
	bool exact;     /* no other value has the code */
} Approximation;

/* Leaves garbage in the current memory context. */
extern Approximation approximate(const KeyType *type, Datum value, uint64 seed);

#endif
