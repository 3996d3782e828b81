/* What the administrator's tools offer to the rest of the library. */
#ifndef LIPP_ADMIN_H
#define LIPP_ADMIN_H

#include "postgres.h"

#include "utils/relcache.h"

/* verify.c */
extern void verify_index(Relation heap, Relation relation);

#endif
