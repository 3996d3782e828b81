/* The background workers: the loader, the janitor, and those that rewarm trees after a restart. */
#ifndef LIPP_WORKER_H
#define LIPP_WORKER_H

#include "postgres.h"

#include "utils/relcache.h"

/* loader.c */

/*
 * Opens and locks a lipp index that a worker can read, or returns NULL. It does not wait for the
 * lock, so DDL never queues behind a worker that is itself waiting.
 */
extern Relation loader_try_to_open(Oid index);

/* janitor.c */

/*
 * Runs until SIGTERM, and calls `task` every second. Without a task, it ends when it has no work.
 */
extern void janitor_loop(void (*task)(void));

/* rewarm.c */

/* Has a janitor started with the server. Call it only while the library is being preloaded. */
extern void rewarm_register(void);

#endif
