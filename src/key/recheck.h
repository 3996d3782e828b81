/* Comparing a row's real value with a scan key, for columns whose code cannot decide. */
#ifndef LIPP_KEY_RECHECK_H
#define LIPP_KEY_RECHECK_H

#include "key/selection.h"

/* Whether recheck_passes() takes this key. It takes every comparison on a lossy column. */
extern bool recheck_takes_key(const KeyLayout *layout, const ScanKeyData *key);

/*
 * Whether a value that is not NULL passes key `number` of those that the selection was set to. That
 * takes one comparison, also with an array: the value's code finds the element. It can run any
 * code, and leaves garbage in the current memory context.
 */
extern bool recheck_passes(Selection *selection, ScanKey keys, int number, Datum value);

#endif
