/* How much memory a tree would take, judged by the btree index that it would replace. */
#ifndef LIPP_ADMIN_ESTIMATE_H
#define LIPP_ADMIN_ESTIMATE_H

#include "key/key.h"

/*
 * Reads a sample of the btree's pages. `words` is the size of an entry, and `last_key` the code of
 * the last key column.
 */
extern int64 estimate_tree_bytes(Relation btree, size_t words, const KeyType *last_key);

#endif
