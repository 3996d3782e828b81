/* Finding duplicates among the sorted entries of a unique index that is being built. */
#ifndef LIPP_BUILD_DUPLICATES_H
#define LIPP_BUILD_DUPLICATES_H

#include "scan/heap_key.h"

typedef struct Duplicates Duplicates;

/* The search lives in the current memory context, until duplicates_end(). */
extern Duplicates *duplicates_begin(Relation heap, Relation index, const KeyLayout *layout);

/* Takes the entries in order. Raises the error if one's row repeats the key of an earlier one. */
extern void duplicates_check(Duplicates *search, const uint64_t *entry);
extern void duplicates_end(Duplicates *search);

#endif
