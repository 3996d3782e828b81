/* Checking each run against its own inner pages and against the metapage. */
#include "store/internal.h"

#include "miscadmin.h"

typedef struct Tally
{
	uint64 entries;
	uint64 removed;
	uint64_t last[ENTRY_MAX_WORDS];
	uint64_t *items; /* room for a leaf's */
} Tally;

/* Returns what is wrong with the leaf's items, or NULL. */
static const char *
check_items(const Run *run, size_t count, Tally *tally, size_t words)
{
	for (const uint64_t *item = tally->items; item < tally->items + count * words;
		 item += words, tally->entries++)
	{
		uint64_t flags = item[words - 1] & ENTRY_SPARE_MASK;

		if (flags > ENTRY_IS_REMOVED)
			return "an entry has unknown marks";
		if (tally->entries > 0 &&
			(!entry_less(tally->last, item, words) || items_match(tally->last, item, words)))
			return "the sorted run is out of order";
		if (item[0] < run->lowest || item[0] > run->highest)
			return "an entry lies outside the bounds that the metapage has for its run";
		tally->removed += flags;
		entry_copy(tally->last, item, words);
	}
	return NULL;
}

static bool
link_is_removed(Store *store, const Run *run, uint64 sequence)
{
	size_t words = store->words;
	Buffer parent = run_height(run, words) > 1
						? run_lock_page(store, run, 1, sequence / page_capacity(words, 1), NULL)
						: InvalidBuffer;

	if (parent == InvalidBuffer)
		return false;

	bool removed = run_link_is_removed(parent, sequence, words);

	UnlockReleaseBuffer(parent);
	return removed;
}

/* Returns false if the run has been merged away or is being moved, which ends its check. */
static bool
check_leaf(Store *store, const Run *run, uint64 sequence, Tally *tally,
		   BufferAccessStrategy strategy)
{
	bool is_passed_over = link_is_removed(store, run, sequence);
	Buffer leaf = run_lock_page(store, run, 0, sequence, strategy);
	uint64 removed_before = tally->removed;
	uint64_t ends[2][ENTRY_MAX_WORDS];

	if (leaf == InvalidBuffer)
		return false;

	BlockNumber block = BufferGetBlockNumber(leaf);
	Leaf view = leaf_open(BufferGetPage(leaf), run, store->words);

	leaf_copy(&view, 0, view.count, tally->items);
	UnlockReleaseBuffer(leaf);

	const char *fault = check_items(run, view.count, tally, store->words);

	record_to_entry(ends[0], tally->items, store->words);
	record_to_entry(ends[1], tally->last, store->words);
	if (is_passed_over && tally->removed - removed_before != view.count)
		fault = "scans pass over entries that are not removed";
	if (fault != NULL)
		store_corrupt(store, block, fault);
	for (size_t i = 0; i < lengthof(ends); i++)
	{
		leaf = run_lock_leaf_of(store, run, ends[i], NULL);
		if (leaf == InvalidBuffer)
			return false;
		if (page_body(BufferGetPage(leaf))->sequence != sequence)
			store_corrupt(store, run->root, "a search of the sorted run goes astray");
		UnlockReleaseBuffer(leaf);
	}
	return true;
}

/* Marks are only ever added, so their count lies between the metapage's before and after. */
static void
check_run(Store *store, const Run *run, uint64_t *items, BufferAccessStrategy strategy)
{
	Tally tally = {.items = items};
	StoreMeta later;

	for (uint64 sequence = 0; sequence < run->leaves; sequence++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!check_leaf(store, run, sequence, &tally, strategy))
			return;
	}
	if (tally.entries != run->entries)
		store_corrupt(store, META_BLOCK, "a run's count of entries is wrong");
	store_read_meta(store, &later);

	const Run *now = meta_find_run(&later, run->id);

	if (now != NULL && (tally.removed < run->removed || tally.removed > now->removed))
		store_corrupt(store, META_BLOCK, "a run's count of removed entries is wrong");
}

void
store_check_runs(Store *store, BufferAccessStrategy strategy)
{
	uint64_t *items = palloc(entry_bytes(leaf_capacity(store->words), store->words));
	StoreMeta meta;

	store_read_meta(store, &meta);
	for (uint32 i = 0; i < meta.run_count; i++)
		check_run(store, &meta.runs[i], items, strategy);
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta.merges[i].output.merge != 0)
			check_run(store, &meta.merges[i].output, items, strategy);
	}
	pfree(items);
}
