#include "memory/limit.h"

#include <unistd.h>

#include "memory/shared.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#define FALLBACK_LIMIT_MB 1024

static int memory_limit_kb;

static int
quarter_of_ram_kb(void)
{
	int64 bytes = (int64) sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	int64 megabytes = bytes > 1 ? bytes / 4 >> 20 : FALLBACK_LIMIT_MB;

	return (int) Min(megabytes, INT_MAX / 1024) * 1024;
}

void
limit_define_setting(void)
{
	memory_limit_kb = quarter_of_ram_kb();
	DefineCustomIntVariable(
		"lipp.memory_limit", "Sets the shared memory that all lipp trees may hold together.",
		"An index whose tree does not fit is read from its pages instead.", &memory_limit_kb,
		memory_limit_kb, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_KB, NULL, NULL, NULL);
	MarkGUCPrefixReserved("lipp");
}

/*
 * A process reloads its settings only between statements. The newest reading holds for all,
 * or one process would go on loading what another evicts.
 */
uint64
limit_bytes(void)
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
