/*
 * Whether an operator class is one that lipp can serve, and whether a column can be a key under it.
 * lipp computes its codes itself, so an operator is right only if it means what the code does.
 */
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
	Oid class_type; /* may be polymorphic */
} KeyDefinition;

typedef struct KeyFault
{
	const char *detail; /* NULL if there is none */
	const char *hint;   /* for whoever is creating the index */
	const char *cure;   /* for an index that exists */
} KeyFault;

/* The amvalidate callback. */
extern bool lipp_validate(Oid class);

/* Key column `number` of an index, counted from 0. */
extern KeyDefinition opclass_key_of(Relation index, int number);

/*
 * Whether the key's type has an equality of its own, but got another type's class by default.
 * That is how citext gets text's class, under which a unique index tells 'a' from 'A'.
 */
extern bool opclass_is_borrowed(const KeyDefinition *key);

/* A borrowed class still gives right rows for its own operators, so only `strict` refuses it. */
extern KeyFault opclass_fault(const KeyDefinition *key, bool strict);

/* Raises the error for a column that cannot be a key. */
extern void opclass_refuse_column(int code, const char *name, KeyFault fault);

/* Raises the first fault of an index's operator classes or keys. */
extern void opclass_check_index(Relation index, bool is_new);

#endif
