/*
 * Flushing the log: its additions become a new run, and its removals are marked in the old ones.
 * The log still counts until the metapage says otherwise, so a flush that is cut short does no
 * harm. A mark only hides an entry whose removal is already logged, so readers may see it early.
 */
#include "store/internal.h"

#include "pause.h"

/*
 * A tree that is behind catches up from the log, so one flushed record is kept for so many entries.
 */
#define RETAINED_SHARE 8
#define RELEASE_STEP_PAGES 256

static uint64
step_records(size_t words)
{
	return 2 * MAINTENANCE_STEP_ENTRIES * ENTRY_MIN_WORDS / words;
}

/* Copies the items whose spare bits have `flag` set or clear. */
static size_t
select_entries(const SortedLog *log, uint64_t flag, bool set, uint64_t *out, size_t words)
{
	size_t count = 0;

	for (const uint64_t *item = log->items; item < log->items + log->count * words; item += words)
	{
		if (((item[words - 1] & flag) != 0) == set)
			record_to_entry(out + count++ * words, item, words);
	}
	return count;
}

/*
 * A merge may have copied an entry already, so its unfinished output is marked too. Flushes and
 * merges take turns under the maintenance lock, so no entry is on its way from input to output.
 */
static void
mark_removals(Store *store, const StoreMeta *meta, const SortedLog *log,
			  BufferAccessStrategy strategy)
{
	uint64_t *entries = palloc(entry_bytes(log->count, store->words));
	size_t count = select_entries(log, ENTRY_WAS_REMOVED, true, entries, store->words);

	for (uint32 i = 0; i < meta->run_count; i++)
		run_remove(store, &meta->runs[i], entries, count, strategy);
	for (int i = 0; i < MAX_MERGES; i++)
		run_remove(store, &meta->merges[i].output, entries, count, strategy);
	pfree(entries);
}

static bool
flush_sorted(Store *store, const StoreMeta *meta, SortedLog *log, LogPoint end, Room room,
			 BufferAccessStrategy strategy)
{
	Run run = {.id = meta->next_run_id};
	StoreMeta changed;

	if (log->removals > 0)
		mark_removals(store, meta, log, strategy);

	size_t count = select_entries(log, ENTRY_IS_REMOVED, false, log->items, store->words);

	if (!run_append(store, meta, &run, log->items, count, room.pages, strategy))
		return false;
	PAUSE_POINT("flush-before-commit");

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	changed.flushed = end;
	changed.removals -= Min(changed.removals, log->removals);
	if (count > 0)
	{
		changed.next_run_id++;
		meta_add_run(&changed, &run);
	}
	store_commit_meta(store, buffer, &changed);
	return true;
}

bool
flush_step(Store *store, const StoreState *state, Room room, Maintenance *maintenance)
{
	const StoreMeta *meta = &state->meta;
	size_t words = store->words;
	uint64 pages = room.pages + space_reusable_pages(store, meta);
	uint64 records = Min(store_tail_records(state), step_records(words));
	LogPoint point = meta->flushed;
	EntryRange everything;
	SortedLog log;

	Assert(store->is_maintaining);

	/*
	 * Removals need no room. Additions free as many pages of log as their run takes, so they may
	 * use more of the volume than a merge: half, which leaves enough for inner pages and for new
	 * log.
	 */
	if (meta->removals < store_tail_records(state))
	{
		records = Min(records, pages / 2 * page_capacity(words, 0));
		if (meta->run_count == MAX_RUNS || records / page_capacity(words, 0) >= room.wal_pages)
			return false;
	}
	if (records == 0)
		return false;
	entry_range_all(&everything, words);
	if (!sorted_log_read(store, &point, point.position + records, &everything, false, records, &log,
						 maintenance->strategy))
		store_corrupt(store, point.block, "the log was reused before it was flushed");

	bool flushed = flush_sorted(store, meta, &log, point, room, maintenance->strategy);

	sorted_log_free(&log);
	return flushed;
}

bool
flush_release_log(Store *store, const StoreState *state, uint64 least, Room room,
				  Maintenance *maintenance)
{
	const StoreMeta *meta = &state->meta;
	size_t capacity = page_capacity(store->words, 0);
	uint64 kept = Min(Max(store_entries(state) / RETAINED_SHARE, least), room.spare / 2 * capacity);
	uint64 wanted = meta->flushed.position - Min(meta->flushed.position, kept);
	uint64 start = (Max(meta->retained_from, 1) - 1) / capacity * capacity;
	BlockNumber block = meta->retained;
	BlockList freed = {0};
	StoreMeta changed;

	Assert(store->is_maintaining);
	while (start + capacity < wanted && freed.count < RELEASE_STEP_PAGES)
	{
		Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, maintenance->strategy);
		const StorePage *body = page_body(BufferGetPage(buffer));

		if (!page_is_log(BufferGetPage(buffer), store->identity) ||
			body->sequence > start + capacity || body->sequence < start)
			store_corrupt(store, block, "it is not the expected page of the log");
		start = body->sequence;
		if (start + capacity < wanted)
		{
			space_list_add(&freed, block);
			block = body->next;
			start += capacity;
		}
		UnlockReleaseBuffer(buffer);
	}
	if (freed.count == 0)
		return false;

	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &changed);

	changed.retained = block;
	changed.retained_from = start + 1;
	store_commit_meta(store, buffer, &changed);
	maintenance->pages_freed += freed.count;
	space_release(store, &freed);
	return true;
}
