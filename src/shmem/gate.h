/* A process holds its gate, shared, while it is inside any tree. */
#ifndef LIPP_SHMEM_GATE_H
#define LIPP_SHMEM_GATE_H

#include "postgres.h"

extern void gate_enter(void);
extern void gate_leave(void);
/* Returns once everybody who was inside a tree has left it. */
extern void gate_pass_all(void);

#endif
