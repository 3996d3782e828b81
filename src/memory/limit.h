/* lipp.memory_limit: the shared memory that all trees may hold together. */
#ifndef LIPP_MEMORY_LIMIT_H
#define LIPP_MEMORY_LIMIT_H

#include "postgres.h"

extern void limit_define_setting(void);
extern uint64 limit_bytes(void);

#endif
