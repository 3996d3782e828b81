/*
 * The gates keep a tree from being freed under its users. A process holds its gate, shared, while
 * it is inside any tree. There are many, so that processes seldom share a cache line.
 *
 * No function here throws, and no wait for a gate can be cancelled. So whoever is inside must do no
 * I/O, and leave soon.
 */
#ifndef LIPP_SHMEM_GATE_H
#define LIPP_SHMEM_GATE_H

#include "postgres.h"

/* For assertions. */
extern bool gate_is_held(void);
extern void gate_enter(void);
extern void gate_leave(void);
/* Returns once everybody who was inside a tree has left it. Call it outside the gate. */
extern void gate_pass_all(void);

#endif
