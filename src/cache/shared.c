#include "cache/shared.h"

#include <unistd.h>

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#define FALLBACK_LIMIT_MB 1024

Shared *shared;

static int memory_limit_kb;
static shmem_request_hook_type earlier_request_hook;

static int
quarter_of_ram_kb(void)
{
	int64 bytes = (int64) sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	int64 megabytes = bytes > 1 ? bytes / 4 >> 20 : FALLBACK_LIMIT_MB;

	return (int) Min(megabytes, INT_MAX / 1024) * 1024;
}

static void
request_space(void)
{
	if (earlier_request_hook != NULL)
		earlier_request_hook();
	RequestAddinShmemSpace(sizeof(Shared));
}

void
shared_init(void)
{
	memory_limit_kb = quarter_of_ram_kb();
	DefineCustomIntVariable(
		"lipp.memory_limit", "Sets the shared memory that all lipp trees may hold together.",
		"An index whose tree does not fit is read from its pages instead.", &memory_limit_kb,
		memory_limit_kb, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_KB, NULL, NULL, NULL);
	MarkGUCPrefixReserved("lipp");
	if (process_shared_preload_libraries_in_progress)
	{
		earlier_request_hook = shmem_request_hook;
		shmem_request_hook = request_space;
	}
}

static void
initialize(Shared *block)
{
	memset(block, 0, sizeof(Shared));
	for (int i = 0; i < TRANCHES; i++)
		block->tranches[i] = LWLockNewTrancheId();
	for (int i = 0; i < GATES; i++)
	{
		LWLockInitialize(&block->gates[i].lock, block->tranches[TRANCHE_GATE]);
		pg_atomic_init_u32(&block->gates[i].passers, 0);
	}
	for (int i = 0; i < KEY_LOCKS; i++)
		LWLockInitialize(&block->key_locks[i].lock, block->tranches[TRANCHE_KEY]);
	LWLockInitialize(&block->registry_lock, block->tranches[TRANCHE_REGISTRY]);
	LWLockInitialize(&block->growth_lock, block->tranches[TRANCHE_POOL]);
	LWLockInitialize(&block->pool_lock, block->tranches[TRANCHE_POOL]);
	pg_atomic_init_u64(&block->last_id, 0);
	pg_atomic_init_u64(&block->trees_dropped, 0);
	pg_atomic_init_u64(&block->next_sweep, 0);
	pg_atomic_init_u64(&block->janitor_due, 0);
	pg_atomic_init_u64(&block->tree_bytes, 0);
	SpinLockInit(&block->limit_mutex);
	pg_atomic_init_u64(&block->memory_limit, 0);
	pg_atomic_init_u64(&block->limit_read_at, 0);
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

	Shared *block = ShmemInitStruct("lipp", sizeof(Shared), &found);

	if (!found)
		initialize(block);
	LWLockRelease(AddinShmemInitLock);
	for (int i = 0; i < TRANCHES; i++)
		LWLockRegisterTranche(block->tranches[i], names[i]);
	shared = block;
}

/*
 * A process reloads its settings only between statements. The newest reading holds for all,
 * or one process would go on loading what another evicts.
 */
uint64
shared_memory_limit(void)
{
	if (unlikely((uint64) PgReloadTime > pg_atomic_read_u64(&shared->limit_read_at)))
	{
		SpinLockAcquire(&shared->limit_mutex);
		if ((uint64) PgReloadTime > pg_atomic_read_u64(&shared->limit_read_at))
		{
			pg_atomic_write_u64(&shared->memory_limit, (uint64) memory_limit_kb * 1024);
			pg_write_barrier();
			pg_atomic_write_u64(&shared->limit_read_at, (uint64) PgReloadTime);
		}
		SpinLockRelease(&shared->limit_mutex);
	}
	pg_read_barrier();
	return pg_atomic_read_u64(&shared->memory_limit);
}

static Gate *
own_gate(void)
{
	return &shared->gates[(unsigned) MyProcPid % GATES];
}

static void
wait_until_empty(Gate *gate)
{
	LWLockAcquire(&gate->lock, LW_EXCLUSIVE);
	LWLockRelease(&gate->lock);
}

/* An LWLock lets shared lockers past a waiting exclusive one, which busy writers would starve. */
void
shared_enter_gate(void)
{
	Gate *gate = own_gate();

	if (unlikely(pg_atomic_read_u32(&gate->passers) > 0))
		wait_until_empty(gate);
	LWLockAcquire(&gate->lock, LW_SHARED);
}

void
shared_leave_gate(void)
{
	LWLockRelease(&own_gate()->lock);
}

void
shared_pass_all_gates(void)
{
	for (Gate *gate = shared->gates; gate < shared->gates + GATES; gate++)
	{
		pg_atomic_fetch_add_u32(&gate->passers, 1);
		wait_until_empty(gate);
		pg_atomic_fetch_sub_u32(&gate->passers, 1);
	}
}
