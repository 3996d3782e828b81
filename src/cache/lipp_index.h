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

/* The first gives only the layout and the store, and reads no page. */
extern LippIndex *lipp_index_unopened(Relation relation);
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
