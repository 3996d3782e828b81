/*
 * A row comparison as a scan key. The executor passes real ones to btree alone. So the planner's
 * hook turns (a, b) > (1, 2) into the condition `a > ROW(1, 2)`, which has a's operator but
 * another function, num_nonnulls(). That function marks the key for us. It also takes any arguments
 * and never returns zero here, so the condition holds wherever the executor evaluates it itself.
 */
#ifndef LIPP_KEY_ROW_KEY_H
#define LIPP_KEY_ROW_KEY_H

#include "postgres.h"

#include "access/skey.h"
#include "utils/fmgroids.h"

#define ROW_KEY_FUNCTION F_NUM_NONNULLS

static inline bool
row_key_is(const ScanKeyData *key)
{
	return key->sk_func.fn_oid == ROW_KEY_FUNCTION;
}

/*
 * Makes a key for each column, which must hold if the columns before it equal their arguments.
 * Returns their number. The arguments point into the row key's.
 */
extern int row_key_members(const ScanKeyData *key, ScanKeyData members[INDEX_MAX_KEYS]);

#endif
