/*
 * The sorted entries that a load takes, a shard's worth at a time: those of the run, or those
 * of the run merged with the log.
 */
#ifndef LIPP_CACHE_LOAD_SOURCE_H
#define LIPP_CACHE_LOAD_SOURCE_H

#include "store/store.h"

typedef struct LoadSource
{
	Store *store;
	BufferAccessStrategy strategy;
	Run run;
	StoreStream *merged; /* NULL for the run alone */
	LogPoint point;      /* up to which the log is merged */
	uint64 expected;     /* entries in all */
	uint64 taken;
	uint64_t *entries; /* the next `buffered` */
	size_t buffered;
} LoadSource;

/* Whether sorting the log is quicker than inserting its records one by one. */
extern bool load_source_should_merge(const StoreState *state);
extern LoadSource load_source_from_run(Store *store, const Run *run, uint64 taken);
extern LoadSource load_source_merged(Store *store);
/* Buffers as much as tree_load() wants, and nothing at the end. False if overtaken. */
extern bool load_source_fill(LoadSource *source);
extern void load_source_take(LoadSource *source, size_t count);
extern void load_source_end(LoadSource *source);

#endif
