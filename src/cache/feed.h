/*
 * The sorted entries that a load takes, a shard's worth at a time: those of the run, or those
 * of the run merged with the log.
 */
#ifndef LIPP_CACHE_FEED_H
#define LIPP_CACHE_FEED_H

#include "store/store.h"

typedef struct Feed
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
} Feed;

/* Whether sorting the log is quicker than inserting its records one by one. */
extern bool feed_should_merge(const StoreState *state);
extern Feed feed_from_run(Store *store, const Run *run, uint64 taken);
extern Feed feed_merged(Store *store);
/* Buffers as much as tree_load() wants, and nothing at the end. False if overtaken. */
extern bool feed_fill(Feed *feed);
extern void feed_take(Feed *feed, size_t count);
extern void feed_end(Feed *feed);

#endif
