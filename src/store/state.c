/* Getting at pages, and reading and changing the metapage. */
#include "store/internal.h"

#include "access/generic_xlog.h"
#include "pause.h"
#include "storage/smgr.h"
#include "utils/rel.h"

void
store_corrupt(const Store *store, BlockNumber block, const char *fault)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is corrupted", RelationGetRelationName(store->index)),
			errdetail("In block %u, %s.", block, fault), errhint("Please REINDEX it."));
	pg_unreachable();
}

/* The server's own complaint about a page names only the file. */
static void
name_damaged_index(void *argument)
{
	const Store *store = argument;

	if (geterrcode() != ERRCODE_DATA_CORRUPTED)
		return;
	errdetail("Index \"%s\" is corrupted.", RelationGetRelationName(store->index));
	errhint("Please REINDEX it.");
}

Buffer
store_pin_page(Store *store, BlockNumber block, BufferAccessStrategy strategy)
{
	ErrorContextCallback context = {error_context_stack, name_damaged_index, store};

	error_context_stack = &context;

	Buffer buffer = ReadBufferExtended(store->index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

	error_context_stack = context.previous;
	return buffer;
}

/*
 * The relation's target block serves to remember the file's last one. A truncation resets that in
 * every process, on a standby too, by the time that the process has its lock on the index.
 */
bool
store_has_block(const Store *store, BlockNumber block)
{
	BlockNumber last = RelationGetTargetBlock(store->index);

	if (likely(last != InvalidBlockNumber && block <= last))
		return true;

	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);

	RelationSetTargetBlock(store->index, blocks > 0 ? blocks - 1 : InvalidBlockNumber);
	return block < blocks;
}

/*
 * The file cannot shrink while we have a lock on the index. So a block that is missing is damage,
 * unless its number was remembered from before that lock.
 */
Buffer
store_lock_page(Store *store, BlockNumber block, int mode, BufferAccessStrategy strategy)
{
	if (!store_has_block(store, block))
		store_corrupt(store, block, "the file has been truncated");

	Buffer buffer = store_pin_page(store, block, strategy);

	LockBuffer(buffer, mode);
	return buffer;
}

Buffer
store_lock_meta(Store *store, int mode, StoreMeta *meta)
{
	/* The metapage comes first in the order of locks. */
	AssertNoLWLockHeld();

	Buffer buffer = store_lock_page(store, META_BLOCK, mode, NULL);
	const char *fault = metapage_read(BufferGetPage(buffer), store->words, meta);

	if (fault != NULL)
		store_corrupt(store, META_BLOCK, fault);
	store->identity = meta->identity;
	return buffer;
}

void
store_commit_meta(Store *store, Buffer buffer, const StoreMeta *meta)
{
	GenericXLogState *change = GenericXLogStart(store->index);

	AssertBufferIsWritable(buffer);
	Assert(BufferGetBlockNumber(buffer) == META_BLOCK);
	metapage_write(GenericXLogRegisterBuffer(change, buffer, 0), meta);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(buffer);
}

void
store_read_meta(Store *store, StoreMeta *meta)
{
	UnlockReleaseBuffer(store_lock_meta(store, BUFFER_LOCK_SHARE, meta));
}

Store
store_open(Relation index)
{
	Store store = {.index = index};
	StoreMeta meta;

	store_read_meta(&store, &meta);
	store.words = meta.words;
	store.key_format = meta.key_format;
	return store;
}

uint32
store_read_key_format(Relation index)
{
	return store_open(index).key_format;
}

/*
 * The metapage and the log's last page are read one after the other, and removals may be logged in
 * between. A state must not have them before its end and yet not count them: a standby would
 * publish it, apply them, and let a scan kill an entry that has since been added again for a new
 * row.
 */
static void
count_later_removals(const StorePage *tail, size_t count, StoreMeta *meta)
{
	size_t words = meta->words;

	for (size_t i = meta->removals_end - Min(meta->removals_end, meta->tail_start); i < count; i++)
	{
		if (record_kind(tail->items + i * words, words) == RECORD_REMOVE)
		{
			meta->removals++;
			meta->removals_end = meta->tail_start + i + 1;
		}
	}
}

void
store_read_state(Store *store, StoreState *state)
{
	store_read_meta(store, &state->meta);
	PAUSE_POINT("state-before-last-page");
	for (;;)
	{
		Buffer buffer = store_lock_page(store, state->meta.tail, BUFFER_LOCK_SHARE, NULL);
		size_t count = 0;
		const char *fault = log_tail_fault(BufferGetPage(buffer), &state->meta, &count);
		uint64 tail_start = state->meta.tail_start;
		uint32 log_moves = state->meta.log_moves;

		if (fault == NULL)
			count_later_removals(page_body(BufferGetPage(buffer)), count, &state->meta);
		UnlockReleaseBuffer(buffer);
		state->end = tail_start + count;
		if (fault == NULL)
			return;

		/* The page may have filled up or moved since the metapage was read. */
		CHECK_FOR_INTERRUPTS();
		store_read_meta(store, &state->meta);
		if (state->meta.tail_start == tail_start && state->meta.log_moves == log_moves)
			store_corrupt(store, state->meta.tail, fault);
	}
}
