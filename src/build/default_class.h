/*
 * Operator classes for extensions' types. The planner and the executor find an index's operators
 * only through its class, so each type needs one. It is made from the type's default hash class,
 * when an index first needs it. It is an ordinary object, which pg_dump and pg_upgrade carry over.
 */
#ifndef LIPP_BUILD_DEFAULT_CLASS_H
#define LIPP_BUILD_DEFAULT_CLASS_H

#include "postgres.h"

#include "nodes/pg_list.h"

/* Whether the type has no default lipp class, and default_class_create() could make one. */
extern bool default_class_is_missing(Oid type);

/*
 * Creates the class if it is missing, and returns its name; otherwise NULL. Needs no privilege:
 * the class has only what a superuser has put in the hash class, and belongs to a superuser.
 */
extern char *default_class_create(Oid type);

/* Creates all that are missing in the database, and returns a list of their names. */
extern List *default_class_create_all(void);

#endif
