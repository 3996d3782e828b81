/*
 * The lock under which a unique key is checked and added in one step. Its holder may wait for the
 * disk, so each key has its own, and a wait for it can be cancelled. An LWLock offers neither, and
 * the lock manager costs as much as the insert. A process holds one at most. An abort releases it.
 */
#ifndef LIPP_AM_KEY_LOCK_H
#define LIPP_AM_KEY_LOCK_H

#include "store/store.h"

extern void key_lock_init(void);
/* `key` is the key's lowest possible entry. Call it with no LWLock held. Throws if cancelled. */
extern void key_lock_acquire(const Store *store, const uint64_t *key);
extern void key_lock_release(void);

#endif
