/*
 * A row comparison as a scan key. The executor passes real ones to btree alone, so the planner's
 * hook sends `first column > ROW(values)`, for that column and those after it. The key has the
 * first column's operator, and a function that marks it. That function takes any arguments and
 * is never zero, so wherever the executor evaluates the condition itself, it holds.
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

/* A key for each column, which holds if the columns before it equal their arguments. */
extern int row_key_members(const ScanKeyData *key, ScanKeyData members[INDEX_MAX_KEYS]);

#endif
