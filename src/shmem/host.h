/* What a tree gets from the server: pages within the limit, scratch memory and LWLocks. */
#ifndef LIPP_SHMEM_HOST_H
#define LIPP_SHMEM_HOST_H

#include "shmem/pool.h"

/* Why this process last got TREE_NO_MEMORY, and what that call needs to succeed. */
typedef struct Need
{
	Shortage shortage;
	size_t bytes;
} Need;

/* A tree's owner is the pg_atomic_uint64 that counts its bytes. */
extern const TreeHost *host_for_trees(void);
extern Need host_last_need(void);

#endif
