/* Opening the index that a SQL function was given, if it is one and the caller may. */
#ifndef LIPP_ADMIN_NAMED_INDEX_H
#define LIPP_ADMIN_NAMED_INDEX_H

#include "am/callbacks.h"

typedef enum Permission
{
	MAY_INSPECT, /* the table's owner, or pg_stat_scan_tables */
	MAY_OPERATE  /* the owner alone */
} Permission;

typedef struct NamedIndex
{
	Relation heap;
	Relation index;
} NamedIndex;

/*
 * Checks the caller, and then takes AccessShareLock on the table and the index. Raises an error
 * unless that is a lipp index whose pages can be used.
 */
extern NamedIndex named_index_open(Oid index, Permission permission);

/*
 * Locks and opens an index of any method: its table first, as DDL does. It checks no permission.
 * `index` is NULL if either is gone.
 */
extern NamedIndex named_index_try_to_lock(Oid table, Oid index);

/* Also releases the locks. */
extern void named_index_close(const NamedIndex *named);

/*
 * For listings: opens the index alone, with AccessShareLock. NULL for a lipp index that is gone,
 * unusable or not the caller's to see.
 */
extern Relation named_index_try_to_inspect(Oid index);
extern bool named_index_is_permitted(Oid table, Permission permission);
/* Whether this is a lipp index whose pages this backend can use. */
extern bool named_index_is_usable(Relation relation);

#endif
