/* INSERT ... ON CONFLICT on a table with a unique lipp index. From 18, core needs no help. */
#ifndef LIPP_PLAN_UPSERT_H
#define LIPP_PLAN_UPSERT_H

#include "postgres.h"

#include "utils/relcache.h"

/* Tells whoever creates a unique index which upserts, if any, it will make fail. */
extern void upsert_note_limits(Relation heap, Relation index);

#endif
