/* Checking each run against its own inner pages and against the metapage. */
#include "store/internal.h"

#include "miscadmin.h"

typedef struct Tally
{
	uint64 removed;
	uint64_t last[ENTRY_MAX_WORDS];
} Tally;

/* Returns what is wrong with the leaf, or NULL. */
static const char *
check_items(const Run *run, const StorePage *body, Tally *tally, size_t words)
{
	uint64 rank = body->sequence * page_capacity(words, 0);
	size_t count = run_page_items(run, 0, body->sequence, words);

	for (const uint64_t *item = body->items; item < body->items + count * words;
		 item += words, rank++)
	{
		uint64_t flags = item[words - 1] & ENTRY_SPARE_MASK;

		if (flags > ENTRY_IS_REMOVED)
			return "an entry has unknown marks";
		if (rank > 0 &&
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

/* Returns false if the run has been merged away, and so is no longer of interest. */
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
	const StorePage *body = page_body(BufferGetPage(leaf));
	const char *fault = check_items(run, body, tally, store->words);

	record_to_entry(ends[0], body->items, store->words);
	record_to_entry(ends[1], tally->last, store->words);
	UnlockReleaseBuffer(leaf);
	if (is_passed_over && tally->removed - removed_before != page_capacity(store->words, 0))
		fault = "scans pass over entries that are not removed";
	if (fault != NULL)
		store_corrupt(store, block, fault);
	for (size_t i = 0; i < lengthof(ends); i++)
	{
		leaf = run_lock_leaf_of(store, run, ends[i], NULL);
		if (leaf == InvalidBuffer)
			return false;
		if (BufferGetBlockNumber(leaf) != block)
			store_corrupt(store, run->root, "a search of the sorted run goes astray");
		UnlockReleaseBuffer(leaf);
	}
	return true;
}

/* Marks are only ever added, so their count lies between the metapage's before and after. */
static void
check_run(Store *store, const Run *run, BufferAccessStrategy strategy)
{
	Tally tally = {0};
	StoreMeta later;

	for (uint64 sequence = 0; sequence < run_pages_at(run, 0, store->words); sequence++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!check_leaf(store, run, sequence, &tally, strategy))
			return;
	}
	store_read_meta(store, &later);

	const Run *now = meta_find_run(&later, run->id);

	if (now != NULL && (tally.removed < run->removed || tally.removed > now->removed))
		store_corrupt(store, META_BLOCK, "a run's count of removed entries is wrong");
}

void
store_check_runs(Store *store, BufferAccessStrategy strategy)
{
	StoreMeta meta;

	store_read_meta(store, &meta);
	for (uint32 i = 0; i < meta.run_count; i++)
		check_run(store, &meta.runs[i], strategy);
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta.merges[i].output.merge != 0)
			check_run(store, &meta.merges[i].output, strategy);
	}
}
