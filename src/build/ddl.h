/*
 * What happens around the statement that defines a lipp index, outside its build: missing operator
 * classes are created before, and the new index's columns are checked after.
 */
#ifndef LIPP_BUILD_DDL_H
#define LIPP_BUILD_DDL_H

extern void ddl_install_hooks(void);

/*
 * For the access method's handler. If a client's CREATE INDEX is what has loaded the library, our
 * hook has missed it. Core calls the handler just before it looks for the operator classes.
 */
extern void ddl_prepare_missed_statement(void);

#endif
