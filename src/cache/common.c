#include "cache/common.h"

Common *common;

static void
initialize_common(void *area)
{
	Common *block = area;

	for (int i = 0; i < KEY_BUCKETS; i++)
	{
		SpinLockInit(&block->key_buckets[i].mutex);
		ConditionVariableInit(&block->key_buckets[i].released);
	}
	LWLockInitialize(&block->registry_lock, shared->tranches[TRANCHE_REGISTRY]);
	ConditionVariableInit(&block->maintained);
	pg_atomic_init_u64(&block->last_id, 0);
	pg_atomic_init_u64(&block->trees_dropped, 0);
	pg_atomic_init_u64(&block->load_requests, 0);
	deadline_init(&block->next_tidy);
	deadline_init(&block->janitor_due);
	deadline_init(&block->loader_due);
	deadline_init(&block->full_until);
	deadline_init(&block->evicting_loads);
	deadline_init(&block->refusals_logged);
}

void
common_init(void)
{
	shared_init(sizeof(Common), initialize_common);
}

void
common_attach(void)
{
	shared_attach();
	common = (Common *) shared->client;
}
