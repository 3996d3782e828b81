#include "memory/shared.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

Shared *shared;

static size_t client_bytes;
static void (*initialize_client)(void *area);
static shmem_request_hook_type earlier_request_hook;

static void
request_space(void)
{
	if (earlier_request_hook != NULL)
		earlier_request_hook();
	RequestAddinShmemSpace(sizeof(Shared) + client_bytes);
}

void
shared_init(size_t bytes, void (*initializer)(void *area))
{
	client_bytes = bytes;
	initialize_client = initializer;
	if (process_shared_preload_libraries_in_progress)
	{
		earlier_request_hook = shmem_request_hook;
		shmem_request_hook = request_space;
	}
}

static void
initialize(Shared *block)
{
	memset(block, 0, sizeof(Shared) + client_bytes);
	for (int i = 0; i < TRANCHES; i++)
		block->tranches[i] = LWLockNewTrancheId();
	for (int i = 0; i < GATES; i++)
	{
		LWLockInitialize(&block->gates[i].lock, block->tranches[TRANCHE_GATE]);
		pg_atomic_init_u32(&block->gates[i].passers, 0);
	}
	LWLockInitialize(&block->growth_lock, block->tranches[TRANCHE_POOL]);
	LWLockInitialize(&block->pool_lock, block->tranches[TRANCHE_POOL]);
	pg_atomic_init_u64(&block->tree_bytes, 0);
	SpinLockInit(&block->limit_mutex);
	pg_atomic_init_u64(&block->memory_limit, 0);
	pg_atomic_init_u64(&block->limit_read_at, 0);
	initialize_client(block->client);
}

void
shared_attach(void)
{
	static const char *const names[TRANCHES] = {"LippGate", "LippUniqueKey", "LippDriver",
												"LippTree", "LippRegistry",  "LippPool"};
	bool found;

	if (shared != NULL)
		return;
	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);

	Shared *block = ShmemInitStruct("lipp", sizeof(Shared) + client_bytes, &found);

	shared = block;
	if (!found)
		initialize(block);
	LWLockRelease(AddinShmemInitLock);
	for (int i = 0; i < TRANCHES; i++)
		LWLockRegisterTranche(block->tranches[i], names[i]);
}
