/* A backend's view of one index: the layout of its entries, and its handle on the cache. */
#ifndef LIPP_CACHE_LIPP_INDEX_H
#define LIPP_CACHE_LIPP_INDEX_H

#include "cache/cache.h"
#include "key/key.h"
#include "utils/rel.h"

/* The index's storage parameters, as rd_options holds them. */
typedef struct LippOptions
{
	int32 varlena_header;
	double alpha;
	double beta;
	double delta;
	int kernel;
	double btree_scans; /* kept for lipp_conversion() */
	/* btree's, so that its definitions carry over. They have no effect. */
	int fillfactor;
	bool deduplicate_items;
} LippOptions;

/* It lives as long as the relcache entry, so an open scan may keep a pointer to it. */
typedef struct LippIndex
{
	KeyLayout *layout;
	bool built_here;
	CacheHandle cache;
} LippIndex;

/* For an index that is about to be built: only the layout and the store. It reads no page. */
extern LippIndex *lipp_index_for_build(Relation relation);

/* Reads the metapage and finds the shared state, so it can throw. Call lipp_index() instead. */
extern LippIndex *lipp_index_open(Relation relation);

/* Makes the next lipp_index() look at the store again. */
extern void lipp_index_forget(Relation relation);

static inline LippIndex *
lipp_index(Relation relation)
{
	if (likely(relation->rd_amcache != NULL))
		return *(LippIndex **) relation->rd_amcache;
	return lipp_index_open(relation);
}

#endif
