/* Writing a new store. */
#include "store/internal.h"

#include "miscadmin.h"
#include "storage/smgr.h"
#include "utils/rel.h"

/* A build hands its entries to the run in pieces of this size. */
#define PIECE_BYTES ((size_t) 1 << 20)

/*
 * An init fork is written out at once: no checkpoint need follow, and recovery copies it from the
 * file.
 */
static void
write_first_page(Store *store, ForkNumber fork, const char *image)
{
	Buffer buffer = space_extend(store, fork, NULL);

	wal_replace_page(buffer, image, fork == INIT_FORKNUM || RelationNeedsWAL(store->index));
	if (fork == INIT_FORKNUM)
		FlushOneBuffer(buffer);
	UnlockReleaseBuffer(buffer);
}

/* A metapage, and an empty log. */
static void
write_empty_store(Store *store, ForkNumber fork)
{
	PGAlignedBlock image = {0};
	StoreMeta meta = {.words = (uint32) store->words,
					  .identity = store->identity,
					  .key_format = store->key_format,
					  .flushed = {0, META_BLOCK + 1, STORE_MAGIC},
					  .retained = META_BLOCK + 1,
					  .tail = META_BLOCK + 1};

	metapage_write(image.data, &meta);
	write_first_page(store, fork, image.data);
	log_page_init(image.data, meta.identity, 0, meta.flushed.digest);
	write_first_page(store, fork, image.data);
}

void
store_create_init_fork(Store *store)
{
	write_empty_store(store, INIT_FORKNUM);
	smgrimmedsync(RelationGetSmgr(store->index), INIT_FORKNUM);
}

void
store_create(Store *store)
{
	if (RelationGetNumberOfBlocks(store->index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(store->index));
	write_empty_store(store, MAIN_FORKNUM);
}

void
store_fill(Store *store, EntrySource source, void *argument)
{
	size_t words = store->words;
	size_t capacity = PIECE_BYTES / BLCKSZ * page_capacity(words, 0);
	uint64_t *piece = palloc(entry_bytes(capacity, words));
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKWRITE);
	StoreMeta meta;

	store_read_meta(store, &meta);

	Run run = {.id = meta.next_run_id};

	for (size_t count = capacity; count == capacity;)
	{
		const uint64_t *entry;

		CHECK_FOR_INTERRUPTS();
		for (count = 0; count < capacity && (entry = source(argument)) != NULL; count++)
			record_to_entry(piece + count * words, entry, words);
		if (count == 0)
			break;
		run_append(store, &meta, &run, piece, count, RESERVE_NOTHING, strategy);

		Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

		meta.next_run_id = run.id + 1;
		meta.run_count = 1;
		meta.runs[0] = run;
		store_commit_meta(store, buffer, &meta);
	}
	FreeAccessStrategy(strategy);
	pfree(piece);
}
