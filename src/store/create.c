/* Writing a new store. */
#include "store/internal.h"

#include "storage/smgr.h"
#include "utils/rel.h"

/* A build hands its entries to the run in pieces of this size. */
#define PIECE_BYTES ((size_t) 4 << 20)

/* No checkpoint need follow, and recovery copies the init fork from the file. */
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
write_empty_store(Store *store, ForkNumber fork, StoreMeta *meta)
{
	PGAlignedBlock image = {0};

	*meta = (StoreMeta){.words = (uint32) store->words,
						.identity = store->identity,
						.folded = {0, META_BLOCK + 1, STORE_MAGIC},
						.retained = META_BLOCK + 1,
						.tail = META_BLOCK + 1};
	metapage_write(image.data, meta);
	write_first_page(store, fork, image.data);
	log_page_init(image.data, meta->identity, 0, meta->folded.digest);
	write_first_page(store, fork, image.data);
}

void
store_create_init_fork(Store *store)
{
	StoreMeta meta;

	write_empty_store(store, INIT_FORKNUM, &meta);
	smgrimmedsync(RelationGetSmgr(store->index), INIT_FORKNUM);
}

void
store_create(Store *store, EntrySource source, void *argument)
{
	size_t words = store->words;
	size_t capacity = PIECE_BYTES / BLCKSZ * page_capacity(words, 0);
	uint64_t *piece = palloc(entry_bytes(capacity, words));
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKWRITE);
	StoreMeta meta;
	size_t count;

	if (RelationGetNumberOfBlocks(store->index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(store->index));
	*store = (Store){.index = store->index, .words = words, .identity = store->identity};
	write_empty_store(store, MAIN_FORKNUM, &meta);

	Run run = {.id = meta.next_run_id};

	do
	{
		const uint64_t *entry;

		for (count = 0; count < capacity && (entry = source(argument)) != NULL; count++)
			record_to_entry(piece + count * words, entry, words);
		run_append(store, &meta, &run, piece, count, NULL, strategy);
	} while (count == capacity);
	if (run.entries > 0)
	{
		Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

		meta.next_run_id++;
		meta_add_run(&meta, &run);
		store_commit_meta(store, buffer, &meta);
	}
	FreeAccessStrategy(strategy);
	pfree(piece);
}
