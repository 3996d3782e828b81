/* lipp.memory_limit: the shared memory that all trees may hold together. */
#ifndef LIPP_SHMEM_LIMIT_H
#define LIPP_SHMEM_LIMIT_H

#include "shmem/setting.h"

static inline uint64
limit_bytes(void)
{
	return (uint64) setting_value(SETTING_MEMORY_LIMIT) * 1024;
}

#endif
