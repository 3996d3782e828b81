/* Opening the index that a SQL function was given, if it is one and the caller may. */
#ifndef LIPP_AM_TARGET_H
#define LIPP_AM_TARGET_H

#include "am/lipp.h"

typedef enum Permission
{
	MAY_INSPECT, /* the table's owner, or pg_stat_scan_tables */
	MAY_OPERATE  /* the owner alone */
} Permission;

typedef struct Target
{
	Relation heap;
	Relation index;
} Target;

extern Target target_open(Oid index, Permission permission);
extern void target_close(const Target *target);
/* For listings. NULL for a lipp index that is gone, unusable or not the caller's to see. */
extern Relation target_try_to_inspect(Oid index);
/* Whether this is a lipp index whose pages this backend can use. */
extern bool target_is_usable(Relation relation);

#endif
