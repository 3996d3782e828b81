/* Writing a whole store: at a build, and again when VACUUM compacts it. */
#include "store/internal.h"

#include "commands/vacuum.h"
#include "compat.h"

/* A shorter log is cheaper to read than to fold in. */
#define MIN_COMPACTED_PAGES 4
/* Compact when the log has this fraction of the run's size... */
#define LOG_DIVISOR 4
/* ...or this fraction, if every search has to pass over it. */
#define SEARCHED_LOG_DIVISOR 256

static void
write_meta(Buffer buffer, const StoreMeta *meta, bool logged)
{
	PGAlignedBlock image;

	meta_page_init(image.data, meta);
	wal_replace_page(buffer, image.data, logged);
}

void
store_choose_identity(Store *store)
{
	if (!pg_strong_random(&store->identity, sizeof(store->identity)))
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
				errmsg("could not generate a random identity for index \"%s\"",
					   RelationGetRelationName(store->index)));
}

/* A metapage, and an empty log. */
static void
write_empty_store(Store *store, ForkNumber fork, StoreMeta *meta)
{
	bool logged = fork == INIT_FORKNUM || RelationNeedsWAL(store->index);
	PGAlignedBlock image;

	*meta =
		(StoreMeta){.magic = STORE_MAGIC,
					.version = STORE_VERSION,
					.identity = store->identity,
					.run = {.covers = {0, META_BLOCK + 1, STORE_MAGIC}, .root = InvalidBlockNumber},
					.tail = META_BLOCK + 1,
					.words = (uint32) store->words};
	write_meta(store_extend(store, fork, NULL), meta, logged);
	log_page_init(image.data, meta->identity, 0, meta->run.covers.digest);
	wal_replace_page(store_extend(store, fork, NULL), image.data, logged);
}

void
store_create_init_fork(Store *store)
{
	StoreMeta meta;

	store_choose_identity(store);
	write_empty_store(store, INIT_FORKNUM, &meta);
}

/* Returns whether the last run was never finished. Its pages count as free from here on. */
static bool
begin_run(Store *store, StoreMeta *meta)
{
	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, meta);
	bool unfinished = meta->newest_run_id != meta->run.id;

	meta->newest_run_id++;
	write_meta(buffer, meta, RelationNeedsWAL(store->index));
	return unfinished;
}

/*
 * One page change switches to the new run. The log that it replaces is kept until the next
 * switch, so that a standby's tree that is not far behind can still catch up.
 */
static void
switch_to_run(Store *store, const Run *run)
{
	StoreMeta meta;
	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

	meta.retained_from = meta.run.covers.position;
	meta.run = *run;
	meta.removals = 0;
	write_meta(buffer, &meta, RelationNeedsWAL(store->index));
}

void
store_create(Store *store, EntrySource source, void *argument)
{
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKWRITE);
	StoreMeta meta;

	if (RelationGetNumberOfBlocks(store->index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(store->index));
	*store = (Store){.index = store->index, .words = store->words, .identity = store->identity};
	write_empty_store(store, MAIN_FORKNUM, &meta);

	Run run = meta.run;

	run_write(store, &meta, &run, source, argument, strategy);
	if (run.entries > 0)
		switch_to_run(store, &run);
	FreeAccessStrategy(strategy);
}

/* A removal counts double: it takes a record, and makes another entry useless. */
bool
store_wants_compaction(const StoreState *state, bool searched_directly)
{
	uint64 weight = store_tail_records(state) + state->meta.removals;

	return store_tail_records(state) >= MIN_COMPACTED_PAGES * page_capacity(state->meta.words, 0) &&
		   weight >=
			   state->meta.run.entries / (searched_directly ? SEARCHED_LOG_DIVISOR : LOG_DIVISOR);
}

typedef struct Compaction
{
	StoreStream *stream;
	uint64 entries;
} Compaction;

static const uint64_t *
next_to_keep(void *argument)
{
	Compaction *compaction = argument;

	if (++compaction->entries % PAGE_ITEM_WORDS == 0)
		pause_vacuum();
	return store_stream_next(compaction->stream);
}

/* The pages that the next switch sets free: the run's, and those of the log before it. */
static BlockNumber
pages_outdated(const StoreMeta *meta)
{
	size_t capacity = page_capacity(meta->words, 0);
	uint64 pages = (Max(meta->run.covers.position, 1) - 1) / capacity -
				   (Max(meta->retained_from, 1) - 1) / capacity;

	for (uint32 level = 0; level < run_height(&meta->run, meta->words); level++)
		pages += run_pages_at(&meta->run, level, meta->words);
	return (BlockNumber) pages;
}

/* Only VACUUM calls this, so nothing is removed meanwhile. Inserts go on. */
BlockNumber
store_compact(Store *store, int memory_kb, BufferAccessStrategy strategy)
{
	Compaction compaction = {store_stream_begin(store, memory_kb, strategy), 0};
	Run run = {.covers = store_stream_point(compaction.stream)};
	StoreMeta meta;

	if (begin_run(store, &meta))
		store_record_free_pages(store, strategy);
	run_write(store, &meta, &run, next_to_keep, &compaction, strategy);
	store_stream_end(compaction.stream);
	switch_to_run(store, &run);
	return pages_outdated(&meta);
}
