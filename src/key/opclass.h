/* Whether a column can be a key, under the operator class that it is given. */
#ifndef LIPP_KEY_OPCLASS_H
#define LIPP_KEY_OPCLASS_H

#include "postgres.h"

#include "utils/relcache.h"

typedef struct KeyDefinition
{
	Oid method;
	Oid type;
	Oid collation;
	Oid family;
	Oid class_type;
} KeyDefinition;

typedef struct KeyFault
{
	const char *detail; /* NULL if there is none */
	const char *hint;
} KeyFault;

/* The amvalidate callback. */
extern bool lipp_validate(Oid class);
extern KeyFault validate_key(const KeyDefinition *key);
/* Raises the first fault of its operator classes or its keys. */
extern void validate_columns(Relation index);
/*
 * For the handler. Core is about to refuse a column that has no operator class, and would name
 * only its type. No hook can come first, as this statement may be the one that loads the library.
 */
extern void validate_statement(void);

#endif
