/* How much memory the server may use. */
#ifndef LIPP_SHMEM_RAM_H
#define LIPP_SHMEM_RAM_H

#include "postgres.h"

/* The machine's, or less if a control group says so. PG_UINT64_MAX if neither is known. */
extern uint64 ram_bytes(void);

#endif
