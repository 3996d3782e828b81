/*
 * Settings that hold for the whole cluster. A process reloads its own copy only between statements,
 * so the newest value is shared, or one process would load what another evicts.
 */
#ifndef LIPP_SHMEM_SETTING_H
#define LIPP_SHMEM_SETTING_H

#include "shmem/shared.h"

/* Call once, when the library is loaded. */
extern void setting_define_all(void);
/* The cluster's value, in the setting's own unit. Does not throw. */
extern uint32 setting_value(Setting setting);

/* lipp.memory_limit: the shared memory that all trees may hold together. */
static inline uint64
limit_bytes(void)
{
	return (uint64) setting_value(SETTING_MEMORY_LIMIT) * 1024;
}

#endif
