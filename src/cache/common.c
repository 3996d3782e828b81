#include "cache/common.h"

Common *common;

static void
initialize(void *area)
{
	Common *block = area;

	for (int i = 0; i < KEY_LOCKS; i++)
		LWLockInitialize(&block->key_locks[i].lock, shared->tranches[TRANCHE_KEY]);
	LWLockInitialize(&block->registry_lock, shared->tranches[TRANCHE_REGISTRY]);
	pg_atomic_init_u64(&block->last_id, 0);
	pg_atomic_init_u64(&block->trees_dropped, 0);
	pg_atomic_init_u64(&block->next_sweep, 0);
	pg_atomic_init_u64(&block->janitor_due, 0);
	pg_atomic_init_u64(&block->loader_due, 0);
	pg_atomic_init_u64(&block->full_until, 0);
}

void
common_init(void)
{
	shared_init(sizeof(Common), initialize);
}

void
common_attach(void)
{
	shared_attach();
	common = (Common *) shared->client;
}
