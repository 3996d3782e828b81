/* What a unique lipp index can break before PostgreSQL 18, where core expects only btree. */
#ifndef LIPP_BUILD_UNIQUE_LIMITS_H
#define LIPP_BUILD_UNIQUE_LIMITS_H

#include "postgres.h"

#include "utils/relcache.h"

/*
 * Whether the index is unique, and has the columns of another unique btree that a constraint has
 * or refers to. A foreign key takes the oldest such index, and fails if that is lipp's. A parallel
 * restore creates them in any order, and core has no hook in between. Always false from 18.
 */
extern bool unique_limits_repeats_key(Relation heap, Relation index);

/* Tells whoever creates a unique index which upserts and restores, if any, it can make fail. */
extern void unique_limits_report(Relation heap, Relation index);

#endif
