/*
 * Moving a page that is in use to a free block. One WAL record writes the copy, redirects the one
 * link that leads to the page, empties the old block and counts the move in the metapage. A reader
 * that arrives at the old block finds it empty, and learns from that count that this is no damage.
 */
#include "store/internal.h"

#include "access/generic_xlog.h"

/* Only the holder of the maintenance lock writes to runs, so the answer stays true for it. */
PageUse
move_find_use(Store *store, const StoreMeta *meta, BlockNumber block, BlockNumber *parent,
			  BufferAccessStrategy strategy)
{
	Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);
	Page page = BufferGetPage(buffer);
	bool is_free = page_is_free(page, meta);
	bool is_in_run = page_is_in_run(page, meta->identity);
	const Run *run = meta_find_run(meta, page_body(page)->run_id);
	uint32 level = page_body(page)->level;
	uint64 sequence = page_body(page)->sequence;
	size_t words = store->words;

	Assert(store->is_maintaining);
	UnlockReleaseBuffer(buffer);
	*parent = InvalidBlockNumber;
	if (!is_in_run)
		return is_free ? PAGE_IS_UNUSED : PAGE_HAS_OTHER_USE;
	if (run == NULL || level >= run_height(run, words) ||
		sequence >= run_pages_at(run, level, words))
		return PAGE_IS_UNUSED;
	if (level + 1 == run_height(run, words))
		return run->root == block ? PAGE_IS_LINKED : PAGE_IS_UNUSED;

	size_t fanout = page_capacity(words, level + 1);

	buffer = run_lock_page(store, run, level + 1, sequence / fanout, NULL);
	*parent = BufferGetBlockNumber(buffer);

	BlockNumber child = (BlockNumber) *run_link(BufferGetPage(buffer), sequence % fanout, words);

	UnlockReleaseBuffer(buffer);
	return child == block ? PAGE_IS_LINKED : PAGE_IS_UNUSED;
}

static void
redirect_run(StoreMeta *meta, const StorePage *moved, Page parent, BlockNumber to)
{
	Run *run = meta_find_run(meta, moved->run_id);

	run->moves++;
	if (parent == NULL)
	{
		run->root = to;
		return;
	}

	uint64_t *link = run_link(
		parent, moved->sequence % page_capacity(meta->words, moved->level + 1), meta->words);

	*link = (*link & LINK_IS_REMOVED) | to;
	run_page_seal(parent);
}

static void
redirect_log(StoreMeta *meta, Page previous, BlockNumber from, BlockNumber to)
{
	BlockNumber *links[] = {&meta->retained, &meta->flushed.block, &meta->tail};

	meta->log_moves++;
	for (size_t i = 0; i < lengthof(links); i++)
		*links[i] = *links[i] == from ? to : *links[i];
	if (previous != NULL)
		page_body(previous)->next = to;
}

/* All the buffers are locked exclusively. */
static void
write_move(Store *store, Buffer meta_buffer, StoreMeta *meta, Buffer referrer, Buffer source,
		   Buffer target)
{
	GenericXLogState *change = GenericXLogStart(store->index);
	Page meta_page = GenericXLogRegisterBuffer(change, meta_buffer, 0);
	Page referring =
		BufferIsValid(referrer) ? GenericXLogRegisterBuffer(change, referrer, 0) : NULL;
	Page old = GenericXLogRegisterBuffer(change, source, GENERIC_XLOG_FULL_IMAGE);
	Page copy = GenericXLogRegisterBuffer(change, target, GENERIC_XLOG_FULL_IMAGE);
	StorePage vacated = {.identity = meta->identity, .kind = PAGE_VACATED};

	memcpy(copy, old, BLCKSZ);
	page_init(old, &vacated, offsetof(StorePage, items));
	if (page_is_log(copy, meta->identity))
		redirect_log(meta, referring, BufferGetBlockNumber(source), BufferGetBlockNumber(target));
	else
		redirect_run(meta, page_body(copy), referring, BufferGetBlockNumber(target));
	metapage_write(meta_page, meta);
	GenericXLogFinish(change);
}

/*
 * Whoever else holds one of these pages without the metapage waits for no other, so their order
 * does not matter. They are read in first, so that nobody waits at the metapage for our I/O.
 */
bool
move_page(Store *store, BlockNumber from, BlockNumber to, BlockNumber referrer, StoreMeta *meta,
		  BufferAccessStrategy strategy)
{
	Buffer buffers[] = {store_pin_page(store, to, strategy), store_pin_page(store, from, strategy),
						referrer != InvalidBlockNumber ? store_pin_page(store, referrer, NULL)
													   : InvalidBuffer};
	size_t count = lengthof(buffers) - (referrer == InvalidBlockNumber);

	Assert(store->is_maintaining);
	if (to == from || to == referrer || from == referrer)
		store_corrupt(store, from, "the links to it run in a circle");

	Buffer meta_buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, meta);

	for (size_t i = 0; i < count; i++)
		LockBuffer(buffers[i], BUFFER_LOCK_EXCLUSIVE);

	Page target = BufferGetPage(buffers[0]);
	bool is_unused = page_is_free(target, meta) || page_is_in_run(target, meta->identity);

	if (is_unused)
		write_move(store, meta_buffer, meta, buffers[2], buffers[1], buffers[0]);
	for (size_t i = 0; i < count; i++)
		UnlockReleaseBuffer(buffers[i]);
	UnlockReleaseBuffer(meta_buffer);
	return is_unused;
}
