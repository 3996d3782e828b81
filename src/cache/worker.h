/* Describing and starting our background workers. */
#ifndef LIPP_CACHE_WORKER_H
#define LIPP_CACHE_WORKER_H

#include "postgres.h"

#include "postmaster/bgworker.h"

extern BackgroundWorker worker_describe(const char *name, const char *function);
/* False if it cannot be started. Given a `handle`, the caller can wait for it. */
extern bool worker_start(const char *name, const char *function, Datum argument,
						 BackgroundWorkerHandle **handle);

#endif
