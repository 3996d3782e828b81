#include "cache/load_source.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "tree/tree.h"
#include "utils/guc.h"

#define MIN_MERGED_RECORDS 2048
#define MERGED_LOG_DIVISOR 32

/* The sort may spill, and a load must not make its query fail on a limit. */
bool
load_source_should_merge(const StoreState *state)
{
	return temp_file_limit < 0 &&
		   store_tail_records(state) >=
			   Max(MIN_MERGED_RECORDS, state->meta.run.entries / MERGED_LOG_DIVISOR);
}

static LoadSource
load_source_begin(Store *store, uint64 capacity)
{
	return (LoadSource){.store = store,
						.strategy = GetAccessStrategy(BAS_BULKREAD),
						.entries =
							palloc(entry_bytes(Min(TREE_LOAD_ENTRIES, capacity), store->words))};
}

LoadSource
load_source_from_run(Store *store, const Run *run, uint64 taken)
{
	LoadSource source = load_source_begin(store, run->entries);

	source.run = *run;
	source.expected = run->entries;
	source.taken = taken;
	return source;
}

LoadSource
load_source_merged(Store *store)
{
	LoadSource source = load_source_begin(store, TREE_LOAD_ENTRIES);
	StoreState state;

	store_read_state(store, &state);
	source.expected = store_entries(&state);
	source.merged = store_stream_begin(store, maintenance_work_mem, source.strategy);
	source.point = store_stream_point(source.merged);
	return source;
}

bool
load_source_fill(LoadSource *source)
{
	size_t words = source->store->words;
	size_t had = source->buffered;
	const uint64_t *entry;

	if (source->merged == NULL)
	{
		source->buffered = Min(TREE_LOAD_ENTRIES, source->run.entries - source->taken);
		return store_read_run(source->store, &source->run, source->taken + had,
							  source->entries + had * words, source->buffered - had,
							  source->strategy);
	}
	while (source->buffered < TREE_LOAD_ENTRIES &&
		   (entry = store_stream_next(source->merged)) != NULL)
		entry_copy(source->entries + source->buffered++ * words, entry, words);
	return store_stream_point(source->merged).position == source->point.position;
}

void
load_source_take(LoadSource *source, size_t count)
{
	size_t words = source->store->words;

	source->taken += count;
	source->buffered -= count;
	memmove(source->entries, source->entries + count * words, entry_bytes(source->buffered, words));
}

void
load_source_end(LoadSource *source)
{
	if (source->merged != NULL)
		store_stream_end(source->merged);
	pfree(source->entries);
	FreeAccessStrategy(source->strategy);
}
