/*
 * The sorted run. Its pages can lie anywhere in the file, so inner pages list each child's
 * first entry and block. All pages are full, so an entry's rank names its path.
 */
#include "store/internal.h"

#include "miscadmin.h"
#include "utils/rel.h"

typedef struct Level
{
	uint64 pages_written;
	size_t count;
	uint64_t items[PAGE_ITEM_WORDS];
} Level;

typedef struct RunWriter
{
	Store *store;
	const StoreMeta *meta;
	BufferAccessStrategy strategy;
	Level levels[RUN_MAX_HEIGHT];
} RunWriter;

static uint64_t *next_item(RunWriter *writer, uint32 level);

static BlockNumber
write_page(RunWriter *writer, uint32 level)
{
	Store *store = writer->store;
	Level *pending = &writer->levels[level];
	StorePage header = {.identity = writer->meta->identity,
						.sequence = pending->pages_written++,
						.kind = PAGE_RUN,
						.run_id = writer->meta->newest_run_id,
						.level = level,
						.next = InvalidBlockNumber,
						.seed = STORE_MAGIC};
	PGAlignedBlock image;

	CHECK_FOR_INTERRUPTS();
	run_page_init(image.data, &header, pending->items,
				  entry_bytes(pending->count, store->words + (level > 0)));
	pending->count = 0;

	Buffer buffer = store_allocate_page(store, writer->meta, writer->strategy);
	BlockNumber block = BufferGetBlockNumber(buffer);

	wal_replace_page(buffer, image.data, RelationNeedsWAL(store->index));
	return block;
}

static void
write_child(RunWriter *writer, uint32 level)
{
	uint64_t *link = next_item(writer, level + 1);

	entry_copy(link, writer->levels[level].items, writer->store->words);
	link[writer->store->words] = write_page(writer, level);
}

static uint64_t *
next_item(RunWriter *writer, uint32 level)
{
	size_t words = writer->store->words;
	Level *pending = &writer->levels[level];

	if ((pending->count + 1) * (words + (level > 0)) > PAGE_ITEM_WORDS)
		write_child(writer, level);
	return pending->items + pending->count++ * (words + (level > 0));
}

/* Write a run with the metapage's newest id. Sets all of `run` but what it covers. */
void
run_write(Store *store, const StoreMeta *meta, Run *run, EntrySource source, void *argument,
		  BufferAccessStrategy strategy)
{
	RunWriter *writer = palloc(sizeof(RunWriter));
	const uint64_t *entry;
	uint32 top = 0;

	writer->store = store;
	writer->meta = meta;
	writer->strategy = strategy;
	for (int level = 0; level < RUN_MAX_HEIGHT; level++)
		writer->levels[level].pages_written = writer->levels[level].count = 0;

	for (run->entries = 0; (entry = source(argument)) != NULL; run->entries++)
		record_to_entry(next_item(writer, 0), entry, store->words);
	while (writer->levels[top].pages_written > 0)
		write_child(writer, top++);
	run->root = run->entries > 0 ? write_page(writer, top) : InvalidBlockNumber;
	run->id = meta->newest_run_id;
	pfree(writer);
}

/* Returns InvalidBuffer if overtaken. */
static Buffer
lock_run_page(Store *store, const Run *run, BlockNumber block, uint32 level, uint64 sequence,
			  bool read_items, BufferAccessStrategy strategy)
{
	Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);
	const char *fault = run_page_fault(BufferGetPage(buffer), store->identity, run, level, sequence,
									   read_items, store->words);
	StoreMeta meta;

	if (fault == NULL)
		return buffer;
	UnlockReleaseBuffer(buffer);
	store_read_meta(store, &meta);
	if (meta.run.id == run->id)
		store_corrupt(store, block, fault);
	return InvalidBuffer;
}

/* A child's own header shows whether the link to it was sound. */
static Buffer
lock_by_sequence(Store *store, const Run *run, uint32 height, uint32 level, uint64 sequence,
				 BufferAccessStrategy strategy)
{
	size_t words = store->words;
	BlockNumber block = run->root;

	if (level + 1 < height)
	{
		size_t fanout = page_capacity(words, level + 1);
		Buffer parent = lock_by_sequence(store, run, height, level + 1, sequence / fanout, NULL);

		if (parent == InvalidBuffer)
			return InvalidBuffer;
		block = (BlockNumber) page_body(BufferGetPage(parent))
					->items[sequence % fanout * (words + 1) + words];
		UnlockReleaseBuffer(parent);
	}
	return lock_run_page(store, run, block, level, sequence, level == 0, strategy);
}

bool
store_read_run(Store *store, const Run *run, uint64 first, uint64_t *out, size_t limit,
			   BufferAccessStrategy strategy)
{
	size_t words = store->words;
	size_t capacity = page_capacity(words, 0);
	uint32 height = run_height(run, words);

	Assert(first + limit <= run->entries);
	while (limit > 0)
	{
		size_t skipped = first % capacity;
		size_t count = Min(limit, capacity - skipped);

		CHECK_FOR_INTERRUPTS();

		Buffer leaf = lock_by_sequence(store, run, height, 0, first / capacity, strategy);

		if (leaf == InvalidBuffer)
			return false;

		const uint64_t *items = page_body(BufferGetPage(leaf))->items + skipped * words;

		/* The tree trusts the spare bits to be zero, whatever the checksum says. */
		memcpy(out, items, entry_bytes(count, words));
		for (size_t i = 1; i <= count; i++)
			out[i * words - 1] &= ~ENTRY_SPARE_MASK;
		UnlockReleaseBuffer(leaf);
		out += count * words;
		first += count;
		limit -= count;
	}
	return true;
}

/* The number of entries below `bound`, or with `inclusive`, up to it. False if overtaken. */
bool
run_count_below(Store *store, const Run *run, const uint64_t *bound, bool inclusive, uint64 *count)
{
	size_t words = store->words;
	BlockNumber block = run->root;
	uint64_t link_bound[ENTRY_MAX_WORDS + 1];

	entry_copy(link_bound, bound, words);
	link_bound[words] = UINT64_MAX;
	*count = 0;
	for (uint32 level = run_height(run, words); level-- > 0;)
	{
		Buffer buffer = lock_run_page(store, run, block, level, *count, true, NULL);

		if (buffer == InvalidBuffer)
			return false;

		const uint64_t *items = page_body(BufferGetPage(buffer))->items;
		size_t item_count = run_page_items(run, level, *count, words);
		size_t place;

		if (level > 0)
		{
			place = entries_below(items, item_count, link_bound, words + 1);
			place -= place > 0;
			block = (BlockNumber) items[place * (words + 1) + words];
		}
		else if (inclusive)
			place = entries_through(items, item_count, bound, words);
		else
			place = entries_below(items, item_count, bound, words);
		UnlockReleaseBuffer(buffer);
		*count = *count * page_capacity(words, level) + place;
	}
	return true;
}

void
store_check_run_links(Store *store)
{
	size_t capacity = page_capacity(store->words, 0);
	StoreMeta meta;

	store_read_meta(store, &meta);
	for (uint64 rank = 0; rank < meta.run.entries; rank += capacity)
	{
		uint64_t first[ENTRY_MAX_WORDS];
		uint64 found;

		/* If overtaken, the run is no longer of interest. */
		if (!store_read_run(store, &meta.run, rank, first, 1, NULL) ||
			!run_count_below(store, &meta.run, first, true, &found))
			return;
		if (found != rank + 1)
			store_corrupt(store, meta.run.root, "a search of the sorted run goes astray");
	}
}
