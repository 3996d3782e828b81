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

extern NamedIndex named_index_open(Oid index, Permission permission);
/* Of any method. The table is locked first, as DDL does. `index` is NULL if either is gone. */
extern NamedIndex named_index_try_to_lock(Oid table, Oid index);
extern void named_index_close(const NamedIndex *named);
/* For listings. NULL for a lipp index that is gone, unusable or not the caller's to see. */
extern Relation named_index_try_to_inspect(Oid index);
extern bool named_index_is_permitted(Oid table, Permission permission);
/* Whether this is a lipp index whose pages this backend can use. */
extern bool named_index_is_usable(Relation relation);

#endif
