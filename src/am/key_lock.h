/*
 * The lock under which a unique key is checked and added in one step. Its holder may wait for the
 * disk, so it is one key's alone, and a wait for it can be cancelled. An LWLock is neither, and
 * the lock manager costs as much as the insert. A process holds one at most; an abort frees it.
 */
#ifndef LIPP_AM_KEY_LOCK_H
#define LIPP_AM_KEY_LOCK_H

#include "store/store.h"

extern void key_lock_init(void);
/* `key` is the first entry that has the key. */
extern void key_lock_acquire(const Store *store, const uint64_t *key);
extern void key_lock_release(void);

#endif
