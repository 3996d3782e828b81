#include "am/key_lock.h"

#include "access/xact.h"
#include "cache/common.h"
#include "common/hashfn.h"
#include "utils/wait_event.h"

/* Where this process's lock is; NULL if it holds none. */
static KeyBucket *own_bucket;
static int own_place;

/* False if the key is locked or its bucket is full. The next release then wakes the waiters. */
static bool
try_to_enter(KeyBucket *bucket, uint64 tag)
{
	int place = -1;
	bool is_taken = false;

	SpinLockAcquire(&bucket->mutex);
	for (int i = 0; i < KEYS_PER_BUCKET; i++)
	{
		is_taken |= bucket->tags[i] == tag;
		place = bucket->tags[i] == 0 ? i : place;
	}
	if (is_taken || place < 0)
		bucket->is_awaited = true;
	else
	{
		bucket->tags[place] = tag;
		own_bucket = bucket;
		own_place = place;
	}
	SpinLockRelease(&bucket->mutex);
	return own_bucket != NULL;
}

void
key_lock_acquire(const Store *store, const uint64_t *key)
{
	uint64 hash = hash_bytes_extended((const unsigned char *) key,
									  (int) entry_bytes(1, store->words), store->identity);
	KeyBucket *bucket = &common->key_buckets[hash % KEY_BUCKETS];

	AssertNoLWLockHeld();
	Assert(own_bucket == NULL);
	if (likely(try_to_enter(bucket, hash | 1)))
		return;
	ConditionVariablePrepareToSleep(&bucket->released);
	while (!try_to_enter(bucket, hash | 1))
		ConditionVariableSleep(&bucket->released,
							   PG_WAIT_LWLOCK | (uint32) shared->tranches[TRANCHE_KEY]);
	ConditionVariableCancelSleep();
}

void
key_lock_release(void)
{
	KeyBucket *bucket = own_bucket;

	Assert(bucket != NULL);
	SpinLockAcquire(&bucket->mutex);

	bool is_awaited = bucket->is_awaited;

	bucket->tags[own_place] = 0;
	bucket->is_awaited = false;
	SpinLockRelease(&bucket->mutex);
	own_bucket = NULL;
	if (is_awaited)
		ConditionVariableBroadcast(&bucket->released);
}

/* The lock can only be held here after an error. */
static void
at_transaction_event(XactEvent event, void *argument)
{
	if (own_bucket != NULL)
		key_lock_release();
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId ending, SubTransactionId parent,
						void *argument)
{
	at_transaction_event(XACT_EVENT_ABORT, argument);
}

void
key_lock_init(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
}
