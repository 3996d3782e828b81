/*
 * Asking the background workers of src/worker for help, and their side of that. Workers are named
 * by their entry points only. No answer depends on them: if none comes, queries do the work.
 */
#ifndef LIPP_CACHE_REQUEST_H
#define LIPP_CACHE_REQUEST_H

#include "cache/shared_index.h"
#include "postmaster/bgworker.h"

extern BackgroundWorker worker_describe(const char *name, const char *function);
/* Returns false if it cannot be started. Given a `handle`, the caller can wait for it. */
extern bool worker_start(const char *name, const char *function, Datum argument,
						 BackgroundWorkerHandle **handle);

/* Starts the janitor, unless one has checked in lately. */
extern void request_janitor(void);
extern void request_janitor_check_in(void);

/*
 * Asks the loader to load or maintain an index of this database. False if it cannot be counted on.
 */
extern bool request_load(SharedIndex *shared_index);
/* Starts the loader, unless one has checked in lately. Returns false if there is none now. */
extern bool request_loader(Oid database);
/* The loader calls this before each step, with the index that it is working on. */
extern void request_loader_check_in(SharedIndex *shared_index);
/* Ends the index's requests, and leaves its work to queries for a few seconds. */
extern void request_decline(SharedIndex *shared_index);

/* A writer has left maintenance undone. The loader does it if no other writer follows. */
extern void request_idle_flush(SharedIndex *shared_index);
/* For the janitor: sends the loader to such indexes. Returns whether any has yet to be served. */
extern bool request_due_idle_flushes(void);

#endif
