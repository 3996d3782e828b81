/*
 * An index's twin: the lipp index that would replace a btree, or the btree that would replace a
 * lipp index. The caller has the index and its table locked, and a search path that qualifies every
 * name. Nothing here runs the owner's code, and all results are in the current memory context.
 */
#ifndef LIPP_ADMIN_TWIN_H
#define LIPP_ADMIN_TWIN_H

#include "admin/named_index.h"
#include "key/key.h"
#include "lib/stringinfo.h"

typedef struct Twin
{
	NamedIndex original;
	Oid method;
	const char *reason;     /* the first why there can be none, or NULL */
	StringInfoData columns; /* as in CREATE INDEX, from the first parenthesis on */
	bool is_unique;         /* like the original, unless the caller clears it */
	bool is_reversible;     /* the twin's own twin has the original's operator classes */

	/* For a lipp twin: */
	StringInfoData losses;
	size_t bits;
	const KeyType *last_key;
} Twin;

/* Judges only the columns and the index's state, not what constraints need of it. */
extern Twin twin_of(NamedIndex original);

/* A partitioned index cannot be built concurrently. With `only`, it adopts no partition's index. */
extern char *twin_statement(const Twin *twin, const char *name, bool only);

#endif
