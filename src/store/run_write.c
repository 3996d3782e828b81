/*
 * Changing runs. Appending rewrites the last page of each level in place, with its old items
 * still first, so the run as the metapage has it stays whole wherever a crash comes.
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

/* What one level gains: links to the new pages of the level below. */
typedef struct Links
{
	uint64_t *words;
	size_t count;
} Links;

/* The leaves to write. The first takes the place of the run's last leaf, if it has one. */
typedef struct NewLeaves
{
	LeafPlan *plans;
	size_t count;
	uint64_t *first_entries; /* the first leaf's: the old ones, and then new ones */
	size_t kept;             /* how many of those are old */
} NewLeaves;

/* Only this process changes runs, so the page is the same after the moment without a lock. */
static void
relock_exclusively(Buffer buffer)
{
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
}

static void
add_link(Links *links, const uint64_t *first_entry, BlockNumber child, size_t words)
{
	uint64_t *link = links->words + links->count++ * (words + 1);

	record_to_entry(link, first_entry, words);
	link[words] = child;
}

static void
fill_header(StorePage *header, const Append *append, uint32 level, uint64 sequence)
{
	*header = (StorePage){.identity = append->store->identity,
						  .sequence = sequence,
						  .kind = PAGE_RUN,
						  .run_id = append->before->id,
						  .level = level,
						  .next = InvalidBlockNumber,
						  .seed = STORE_MAGIC};
}

/* Locks the run's page with this header, or a free one if the run has no such page yet. */
static Buffer
lock_for_writing(const Append *append, const StorePage *header, bool exists)
{
	if (!exists)
		return space_take_page(append->store, append->meta, append->reserved, append->strategy);

	Buffer buffer = run_lock_page(append->store, append->before, header->level, header->sequence,
								  append->strategy);

	relock_exclusively(buffer);
	return buffer;
}

/*
 * Old entries that fitted one leaf before do so again, so none of them changes its leaf. A last
 * leaf that was full in format 2 gains no entries, as its link may say that all of it is removed.
 */
static NewLeaves
plan_leaves(const Append *append, const uint64_t *entries, size_t count)
{
	const Run *run = append->before;
	size_t words = append->store->words;
	size_t joined = run->last_items == page_capacity(words, 0)
						? run->last_items
						: Min(run->last_items + count, leaf_capacity(words));
	NewLeaves leaves = {.plans = palloc((count / page_capacity(words, 0) + 2) * sizeof(LeafPlan)),
						.count = 1,
						.first_entries = palloc(entry_bytes(joined, words)),
						.kept = run->last_items};

	if (run->leaves > 0)
	{
		Buffer buffer = run_lock_page(append->store, run, 0, run->leaves - 1, append->strategy);
		Leaf last = leaf_open(BufferGetPage(buffer), run, words);

		leaf_copy(&last, 0, leaves.kept, leaves.first_entries);
		UnlockReleaseBuffer(buffer);
	}
	memcpy(leaves.first_entries + leaves.kept * words, entries,
		   entry_bytes(joined - leaves.kept, words));
	leaf_plan(&leaves.plans[0], leaves.first_entries, joined, words);
	if (leaves.plans[0].count < leaves.kept)
		store_corrupt(append->store, run->root, "the last leaf of the sorted run is damaged");
	for (size_t done = leaves.plans[0].count - leaves.kept; done < count;)
	{
		LeafPlan *plan = &leaves.plans[leaves.count++];

		leaf_plan(plan, entries + done * words, count - done, words);
		done += plan->count;
	}
	return leaves;
}

/*
 * Returns the links that the level above gains. Here and in append_to_level(), those include one to
 * the old root, in case the run grows a level.
 */
static Links
write_leaves(const Append *append, const NewLeaves *leaves, const uint64_t *entries)
{
	size_t words = append->store->words;
	uint32 old_leaves = append->before->leaves;
	Links links = {palloc(entry_bytes(leaves->count, words + 1)), 0};
	PGAlignedBlock image;

	for (size_t i = 0; i < leaves->count; i++)
	{
		const uint64_t *items = i == 0 ? leaves->first_entries : entries;
		uint64 sequence = Max(old_leaves, 1) - 1 + i;
		bool exists = sequence < old_leaves;
		StorePage header;

		fill_header(&header, append, 0, sequence);
		leaf_init(image.data, &header, &leaves->plans[i], items, words);

		Buffer buffer = lock_for_writing(append, &header, exists);

		wal_replace_page(buffer, image.data, RelationNeedsWAL(append->store->index));
		if (!exists || old_leaves == 1)
			add_link(&links, items, BufferGetBlockNumber(buffer), words);
		UnlockReleaseBuffer(buffer);
		entries += (leaves->plans[i].count - (i == 0 ? leaves->kept : 0)) * words;
	}
	return links;
}

/* Adds links to the end of an inner level. Returns the links that the level above gains. */
static Links
append_to_level(const Append *append, uint32 level, const uint64_t *items, size_t count)
{
	Store *store = append->store;
	size_t words = store->words;
	size_t width = words + 1;
	size_t capacity = page_capacity(words, level);
	uint32 height = run_height(append->before, words);
	uint64 stored = level >= height ? 0 : run_pages_at(append->before, level - 1, words);
	Links links = {palloc(entry_bytes(count / capacity + 3, width)), 0};
	PGAlignedBlock image;

	if (level + 1 == height)
	{
		Buffer root = run_lock_page(store, append->before, level, 0, append->strategy);

		add_link(&links, page_body(BufferGetPage(root))->items, append->before->root, words);
		UnlockReleaseBuffer(root);
	}
	while (count > 0)
	{
		uint64_t joined[PAGE_ITEM_WORDS];
		size_t kept = stored % capacity;
		size_t added = Min(count, capacity - kept);
		StorePage header;

		fill_header(&header, append, level, stored / capacity);

		Buffer buffer = lock_for_writing(append, &header, kept > 0);

		memcpy(joined, page_body(BufferGetPage(buffer))->items, entry_bytes(kept, width));
		memcpy(joined + kept * width, items, entry_bytes(added, width));
		run_page_init(image.data, &header, joined, entry_bytes(kept + added, width));
		wal_replace_page(buffer, image.data, RelationNeedsWAL(store->index));
		if (kept == 0)
			add_link(&links, joined, BufferGetBlockNumber(buffer), words);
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

/* Returns the root's block. */
static BlockNumber
write_levels(const Append *append, const NewLeaves *leaves, const uint64_t *entries, uint32 height)
{
	Links links = write_leaves(append, leaves, entries);

	for (uint32 level = 1; level < height; level++)
	{
		Links above = append_to_level(append, level, links.words, links.count);

		pfree(links.words);
		links = above;
	}

	BlockNumber root = (BlockNumber) links.words[append->store->words];

	pfree(links.words);
	return root;
}

/* This takes no cancel, which would lose the pages written so far until the map's next rebuild. */
bool
run_append(Store *store, const StoreMeta *meta, Run *run, const uint64_t *entries, size_t count,
		   uint64 may_add, BufferAccessStrategy strategy)
{
	size_t words = store->words;
	BlockList reserved = {0};
	Append append = {store, meta, run, &reserved, strategy};
	Run after = *run;

	if (count == 0)
		return true;
	Assert(entries_ascend(entries, count, words));
	Assert(run->entries == 0 || entries[0] >= run->highest);

	NewLeaves leaves = plan_leaves(&append, entries, count);

	after.lowest = run->entries > 0 ? run->lowest : entries[0];
	after.highest = entries[(count - 1) * words];
	after.entries += count;
	after.leaves = Max(run->leaves, 1) - 1 + (uint32) leaves.count;
	after.last_items = (uint32) leaves.plans[leaves.count - 1].count;

	bool fits = may_add == RESERVE_NOTHING ||
				space_reserve(store, meta, run_pages(&after, words) - run_pages(run, words),
							  may_add, &reserved, strategy);

	if (fits)
	{
		after.root = write_levels(&append, &leaves, entries, run_height(&after, words));
		store->run_pages_added += (uint32) (run_pages(&after, words) - run_pages(run, words));
		*run = after;
	}
	space_release(store, &reserved);
	pfree(leaves.plans);
	pfree(leaves.first_entries);
	return fits;
}

/* Marks the leaf's items that are among the entries. Returns how many entries it has dealt with. */
static size_t
mark_items(const Leaf *leaf, const uint64_t *entries, size_t count, uint64 *marked)
{
	size_t words = leaf->words;
	size_t done = 0;

	for (size_t place = 0; done < count; done++)
	{
		const uint64_t *entry = entries + done * words;
		uint64_t item[ENTRY_MAX_WORDS];

		place = leaf_find(leaf, place, entry);
		if (place == leaf->count)
			return Max(done, 1);
		leaf_copy(leaf, place, 1, item);
		if (entry_equal(item, entry, words))
		{
			leaf_mark(leaf, place++);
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
write_marks(Store *store, Buffer leaf, Page changed, uint64 marked)
{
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
	memcpy(page_body(page)->items, page_body(changed)->items, BLCKSZ - PAGE_ITEMS_OFFSET);
	run_page_seal(page);
	run->removed += marked;
	metapage_write(meta_page, &meta);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(meta_buffer);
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
		PGAlignedBlock copy;
		uint64 marked = 0;

		if (!run_may_hold(run, entry, entry))
		{
			done++;
			continue;
		}
		CHECK_FOR_INTERRUPTS();

		Buffer buffer = run_lock_leaf_of(store, run, entry, strategy);
		Leaf leaf = leaf_open(memcpy(copy.data, BufferGetPage(buffer), BLCKSZ), run, words);
		uint64 sequence = page_body(copy.data)->sequence;

		done += mark_items(&leaf, entry, count - done, &marked);
		if (marked > 0)
			write_marks(store, buffer, copy.data, marked);
		UnlockReleaseBuffer(buffer);

		/* The last leaf may yet gain entries. */
		if (marked > 0 && sequence + 1 < run->leaves && leaf_count_marks(&leaf) == leaf.count)
			mark_link(store, run, sequence);
	}
}
