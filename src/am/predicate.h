/* SERIALIZABLE: which readers an insert conflicts with. */
#ifndef LIPP_AM_PREDICATE_H
#define LIPP_AM_PREDICATE_H

#include "cache/lipp_index.h"

extern void predicate_check_insert(const LippIndex *index, const uint64_t *entry);

#endif
