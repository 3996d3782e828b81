/*
 * Changing runs. Appending rewrites the last page of each level in place, with its old items
 * unchanged, so the run as the metapage has it stays whole wherever a crash comes.
 */
#include "store/internal.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "utils/rel.h"

typedef struct Append
{
	Store *store;
	const StoreMeta *meta;
	const Run *before;
	BlockList *reserved;
	BufferAccessStrategy strategy;
} Append;

/* What one level gains: entries, or links to the new pages of the level below. */
typedef struct Items
{
	uint64_t *words;
	size_t count;
} Items;

uint64
run_pages_to_append(const Run *run, size_t count, size_t words)
{
	Run after = {.entries = run->entries + count};

	return run_pages(&after, words) - run_pages(run, words);
}

/* Only this process changes runs, so the page is the same after the moment without a lock. */
static void
relock_exclusively(Buffer buffer)
{
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
}

static void
add_link(Items *links, Buffer child, size_t words)
{
	uint64_t *link = links->words + links->count++ * (words + 1);

	record_to_entry(link, page_body(BufferGetPage(child))->items, words);
	link[words] = BufferGetBlockNumber(child);
}

/* Adds items to the end of one level. Returns the links that the level above gains. */
static Items
append_to_level(const Append *append, uint32 level, const uint64_t *items, size_t count)
{
	Store *store = append->store;
	size_t words = store->words;
	size_t width = words + (level > 0);
	size_t capacity = page_capacity(words, level);
	uint32 height = run_height(append->before, words);
	uint64 stored = level >= height ? 0
					: level == 0    ? append->before->entries
									: run_pages_at(append->before, level - 1, words);
	Items links = {palloc(entry_bytes(count / capacity + 3, words + 1)), 0};
	PGAlignedBlock image;

	/* If the run grows a level, that needs a link to the old root too. */
	if (level + 1 == height)
	{
		Buffer root = run_lock_page(store, append->before, level, 0, append->strategy);

		add_link(&links, root, words);
		UnlockReleaseBuffer(root);
	}
	while (count > 0)
	{
		uint64_t joined[PAGE_ITEM_WORDS];
		size_t kept = stored % capacity;
		size_t added = Min(count, capacity - kept);
		StorePage header = {.identity = store->identity,
							.sequence = stored / capacity,
							.kind = PAGE_RUN,
							.run_id = append->before->id,
							.level = level,
							.next = InvalidBlockNumber,
							.seed = STORE_MAGIC};
		Buffer buffer;

		if (kept > 0)
		{
			buffer = run_lock_page(store, append->before, level, header.sequence, append->strategy);
			relock_exclusively(buffer);
			memcpy(joined, page_body(BufferGetPage(buffer))->items, entry_bytes(kept, width));
			memcpy(joined + kept * width, items, entry_bytes(added, width));
		}
		else
			buffer = space_take_page(store, append->meta, append->reserved, append->strategy);
		run_page_init(image.data, &header, kept > 0 ? joined : items,
					  entry_bytes(kept + added, width));
		wal_replace_page(buffer, image.data, RelationNeedsWAL(store->index));
		if (kept == 0)
			add_link(&links, buffer, words);
		UnlockReleaseBuffer(buffer);
		stored += added;
		items += added * width;
		count -= added;
	}
	return links;
}

#ifdef USE_ASSERT_CHECKING
static bool
entries_ascend(const uint64_t *entries, size_t count, size_t words)
{
	for (size_t i = 1; i < count; i++)
	{
		if (!entry_less(entries + (i - 1) * words, entries + i * words, words))
			return false;
	}
	return true;
}
#endif

/* This takes no cancel, which would lose the pages written so far until the map's next rebuild. */
void
run_append(Store *store, const StoreMeta *meta, Run *run, const uint64_t *entries, size_t count,
		   BlockList *reserved, BufferAccessStrategy strategy)
{
	size_t words = store->words;
	Run before = *run;
	Append append = {store, meta, &before, reserved, strategy};

	if (count == 0)
		return;
	Assert(entries_ascend(entries, count, words));
	Assert(before.entries == 0 || entries[0] >= before.highest);
	run->lowest = before.entries > 0 ? before.lowest : entries[0];
	run->highest = entries[(count - 1) * words];
	run->entries += count;

	Items links = append_to_level(&append, 0, entries, count);

	for (uint32 level = 1; level < run_height(run, words); level++)
	{
		Items above = append_to_level(&append, level, links.words, links.count);

		pfree(links.words);
		links = above;
	}
	run->root = (BlockNumber) links.words[words];
	pfree(links.words);
}

/* Marks the leaf's items that are among the entries. Returns how many entries it has dealt with. */
static size_t
mark_items(uint64_t *items, size_t item_count, const uint64_t *entries, size_t count,
		   uint64 *marked, size_t words)
{
	size_t done = 0;

	for (size_t place = 0; done < count; done++)
	{
		const uint64_t *entry = entries + done * words;

		place += entries_below(items + place * words, item_count - place, entry, words);
		if (place == item_count)
			return Max(done, 1);

		uint64_t *item = items + place * words;

		if (entry_equal(item, entry, words))
		{
			item[words - 1] |= ENTRY_IS_REMOVED;
			++*marked;
		}
	}
	return done;
}

/*
 * Writes a leaf's new marks. The run's count changes in the same WAL record, so a crash leaves it
 * right.
 */
static void
write_marks(Store *store, Buffer leaf, const uint64_t *items, size_t count, uint64 marked)
{
	size_t words = store->words;
	StoreMeta meta;

	/* The metapage must be locked first. */
	LockBuffer(leaf, BUFFER_LOCK_UNLOCK);

	Buffer meta_buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

	LockBuffer(leaf, BUFFER_LOCK_EXCLUSIVE);

	GenericXLogState *change = GenericXLogStart(store->index);
	Page meta_page = GenericXLogRegisterBuffer(change, meta_buffer, 0);
	Page page = GenericXLogRegisterBuffer(change, leaf, 0);
	Run *run = meta_find_run(&meta, page_body(page)->run_id);

	Assert(run != NULL);
	memcpy(page_body(page)->items, items, entry_bytes(count, words));
	run_page_seal(page);
	run->removed += marked;
	metapage_write(meta_page, &meta);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(meta_buffer);
}

static bool
all_are_removed(const uint64_t *items, size_t count, size_t words)
{
	while (count > 0 && (items[count * words - 1] & ENTRY_IS_REMOVED) != 0)
		count--;
	return count == 0;
}

/* Notes in the parent that all of a leaf is removed, so that scans skip it without reading it. */
static void
mark_link(Store *store, const Run *run, uint64 sequence)
{
	size_t words = store->words;
	size_t fanout = page_capacity(words, 1);
	Buffer parent = run_lock_page(store, run, 1, sequence / fanout, NULL);

	relock_exclusively(parent);

	GenericXLogState *change = GenericXLogStart(store->index);
	Page page = GenericXLogRegisterBuffer(change, parent, 0);

	*run_link(page, sequence % fanout, words) |= LINK_IS_REMOVED;
	run_page_seal(page);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(parent);
}

void
run_remove(Store *store, const Run *run, const uint64_t *entries, size_t count,
		   BufferAccessStrategy strategy)
{
	size_t words = store->words;

	Assert(store->is_maintaining);
	Assert(entries_ascend(entries, count, words));
	for (size_t done = 0; done < count && entries[done * words] <= run->highest;)
	{
		const uint64_t *entry = entries + done * words;
		uint64_t items[PAGE_ITEM_WORDS];
		uint64 marked = 0;

		if (!run_may_hold(run, entry, entry))
		{
			done++;
			continue;
		}
		CHECK_FOR_INTERRUPTS();

		Buffer leaf = run_lock_leaf_of(store, run, entry, strategy);
		const StorePage *body = page_body(BufferGetPage(leaf));
		uint64 sequence = body->sequence;
		size_t item_count = run_page_items(run, 0, sequence, words);

		memcpy(items, body->items, entry_bytes(item_count, words));
		done += mark_items(items, item_count, entry, count - done, &marked, words);
		if (marked > 0)
			write_marks(store, leaf, items, item_count, marked);
		UnlockReleaseBuffer(leaf);
		if (marked > 0 && item_count == page_capacity(words, 0) && run->entries > item_count &&
			all_are_removed(items, item_count, words))
			mark_link(store, run, sequence);
	}
}
