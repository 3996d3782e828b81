/*
 * A serialization failure instead of a unique violation, where lipp stands beside a unique btree.
 *
 * Two transactions look for a key, find none, and insert it. With the btree alone, the second gets
 * a serialization failure, which applications retry: the btree finds the first one's predicate
 * lock before it reports the duplicate. If both have read through lipp, the btree has no such lock.
 * So a transaction that inserts a key for which it has searched takes that lock after all.
 */
#ifndef LIPP_SCAN_UNIQUE_TWIN_H
#define LIPP_SCAN_UNIQUE_TWIN_H

#include "postgres.h"

#include "storage/itemptr.h"
#include "utils/relcache.h"

/*
 * Looks up this transaction's new row in each unique btree that shares a key column with `index`.
 * It can run any code, so no LWLock may be held.
 */
extern void unique_twin_lock_key(Relation index, ItemPointerData tid);

#endif
