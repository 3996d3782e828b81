#include "cache/feed.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "tree/tree.h"
#include "utils/guc.h"

#define MIN_MERGED_RECORDS 2048
#define MERGED_LOG_DIVISOR 32

/* The sort may spill, and a load must not make its query fail on a limit. */
bool
feed_should_merge(const StoreState *state)
{
	return temp_file_limit < 0 &&
		   store_tail_records(state) >=
			   Max(MIN_MERGED_RECORDS, state->meta.run.entries / MERGED_LOG_DIVISOR);
}

static Feed
feed_begin(Store *store, uint64 capacity)
{
	return (Feed){.store = store,
				  .strategy = GetAccessStrategy(BAS_BULKREAD),
				  .entries = palloc(entry_bytes(Min(TREE_LOAD_ENTRIES, capacity), store->words))};
}

Feed
feed_from_run(Store *store, const Run *run, uint64 taken)
{
	Feed feed = feed_begin(store, run->entries);

	feed.run = *run;
	feed.expected = run->entries;
	feed.taken = taken;
	return feed;
}

Feed
feed_merged(Store *store)
{
	Feed feed = feed_begin(store, TREE_LOAD_ENTRIES);
	StoreState state;

	store_read_state(store, &state);
	feed.expected = store_entries(&state);
	feed.merged = store_stream_begin(store, maintenance_work_mem, feed.strategy);
	feed.point = store_stream_point(feed.merged);
	return feed;
}

bool
feed_fill(Feed *feed)
{
	size_t words = feed->store->words;
	size_t had = feed->buffered;
	const uint64_t *entry;

	if (feed->merged == NULL)
	{
		feed->buffered = Min(TREE_LOAD_ENTRIES, feed->run.entries - feed->taken);
		return store_read_run(feed->store, &feed->run, feed->taken + had,
							  feed->entries + had * words, feed->buffered - had, feed->strategy);
	}
	while (feed->buffered < TREE_LOAD_ENTRIES && (entry = store_stream_next(feed->merged)) != NULL)
		entry_copy(feed->entries + feed->buffered++ * words, entry, words);
	return store_stream_point(feed->merged).position == feed->point.position;
}

void
feed_take(Feed *feed, size_t count)
{
	size_t words = feed->store->words;

	feed->taken += count;
	feed->buffered -= count;
	memmove(feed->entries, feed->entries + count * words, entry_bytes(feed->buffered, words));
}

void
feed_end(Feed *feed)
{
	if (feed->merged != NULL)
		store_stream_end(feed->merged);
	pfree(feed->entries);
	FreeAccessStrategy(feed->strategy);
}
