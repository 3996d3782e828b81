/*
 * Finding a run's pages. They can lie anywhere in the file, so inner pages list each child's first
 * entry and block. Inner pages are full, so a leaf's sequence number names its path.
 */
#include "store/internal.h"

#include "common/hashfn.h"
#include "executor/instrument.h"
#include "miscadmin.h"

#define REMEMBERED_BUFFERS 16384

/*
 * A checksum costs more than the rest of a search. So a search skips it for a page that has stayed
 * in its buffer since this backend checked it, as the server does with data checksums.
 */
static uint64 checked_pages[REMEMBERED_BUFFERS];

static int64
blocks_read(void)
{
	return pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read;
}

/*
 * Locks a page and checks that it is the expected one. Nobody waits for readers before reusing a
 * page, so a mismatch is damage only if the metapage still lists the run, and none of its pages has
 * moved. Run ids are never used again once a run has been listed, so a reused page cannot pass for
 * the old one.
 */
static Buffer
lock_block(Store *store, const Run *run, BlockNumber block, uint32 level, uint64 sequence,
		   BufferAccessStrategy strategy)
{
	int64 read_before = blocks_read();
	Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);
	Page page = BufferGetPage(buffer);
	uint64 *checked = &checked_pages[(uint32) buffer % REMEMBERED_BUFFERS];
	uint64 tag = hash_combine64(store->identity ^ (uint32) buffer,
								(uint64) page_body(page)->checksum << 32 | block);
	bool known = *checked == tag && blocks_read() == read_before && strategy == NULL;
	const char *fault =
		level == 0
			? leaf_fault(page, store->identity, run, sequence, !known, store->words)
			: run_page_fault(page, store->identity, run, level, sequence, !known, store->words);
	StoreMeta meta;

	*checked = fault == NULL ? tag : 0;
	if (fault == NULL)
		return buffer;
	UnlockReleaseBuffer(buffer);
	store_read_meta(store, &meta);

	const Run *now = meta_find_run(&meta, run->id);

	if (now != NULL && now->moves == run->moves)
		store_corrupt(store, block, fault);
	return InvalidBuffer;
}

static BlockNumber
child_block(Buffer parent, size_t place, size_t words)
{
	return (BlockNumber) *run_link(BufferGetPage(parent), place, words);
}

/* Links are not checked, as each child's own header shows whether the link to it was sound. */
Buffer
run_lock_page(Store *store, const Run *run, uint32 level, uint64 sequence,
			  BufferAccessStrategy strategy)
{
	BlockNumber block = run->root;

	Assert(sequence < run_pages_at(run, level, store->words));
	if (run_pages_at(run, level, store->words) > 1)
	{
		size_t fanout = page_capacity(store->words, level + 1);
		Buffer parent = run_lock_page(store, run, level + 1, sequence / fanout, NULL);

		if (parent == InvalidBuffer)
			return InvalidBuffer;
		block = child_block(parent, sequence % fanout, store->words);
		UnlockReleaseBuffer(parent);
	}
	return lock_block(store, run, block, level, sequence, strategy);
}

Buffer
run_lock_next_leaf(Store *store, const Run *run, uint64 sequence, bool backward,
				   BufferAccessStrategy strategy)
{
	size_t words = store->words;
	size_t fanout = page_capacity(words, 1);
	uint64 last = backward ? 0 : run->leaves - 1;

	if (run->leaves == 1)
		return run_lock_page(store, run, 0, 0, strategy);
	for (;;)
	{
		uint64 family = sequence / fanout;
		Buffer parent = run_lock_page(store, run, 1, family, NULL);

		if (parent == InvalidBuffer)
			return InvalidBuffer;
		while (sequence / fanout == family && sequence != last &&
			   run_link_is_removed(parent, sequence, words))
			sequence += backward ? -1 : 1;

		BlockNumber block = child_block(parent, sequence % fanout, words);

		UnlockReleaseBuffer(parent);
		if (sequence / fanout == family)
			return lock_block(store, run, block, 0, sequence, strategy);
		CHECK_FOR_INTERRUPTS();
	}
}

Buffer
run_lock_leaf_of(Store *store, const Run *run, const uint64_t *entry, BufferAccessStrategy strategy)
{
	size_t words = store->words;
	BlockNumber block = run->root;
	uint64 sequence = 0;
	uint64_t bound[ENTRY_MAX_WORDS + 1];

	Assert(run->entries > 0);
	entry_copy(bound, entry, words);
	bound[words] = UINT64_MAX;
	for (uint32 level = run_height(run, words) - 1; level > 0; level--)
	{
		Buffer buffer = lock_block(store, run, block, level, sequence, NULL);

		if (buffer == InvalidBuffer)
			return InvalidBuffer;

		size_t place = entries_below(page_body(BufferGetPage(buffer))->items,
									 run_page_items(run, level, sequence, words), bound, words + 1);

		place -= place > 0;
		block = child_block(buffer, place, words);
		UnlockReleaseBuffer(buffer);
		sequence = sequence * page_capacity(words, level) + place;
	}
	return lock_block(store, run, block, 0, sequence, strategy);
}

/* Only the inner pages are read. */
void
run_list_pages(Store *store, const Run *run, BlockList *list, BufferAccessStrategy strategy)
{
	size_t words = store->words;

	Assert(store->is_maintaining);
	if (run->entries > 0)
		space_list_add(list, run->root);
	for (uint32 level = 1; level < run_height(run, words); level++)
	{
		for (uint64 sequence = 0; sequence < run_pages_at(run, level, words); sequence++)
		{
			Buffer buffer = run_lock_page(store, run, level, sequence, strategy);
			size_t children = run_page_items(run, level, sequence, words);

			for (size_t place = 0; place < children; place++)
				space_list_add(list, child_block(buffer, place, words));
			UnlockReleaseBuffer(buffer);
			CHECK_FOR_INTERRUPTS();
		}
	}
}
