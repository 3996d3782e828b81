/*
 * Killing the entries of dead rows before VACUUM comes, so that scans do not pass over them again
 * and again. An entry that was read from a tree leaves only that tree. One that was read from the
 * store gets a removal in the log. So do all entries of a read that crossed from a partial tree to
 * the store, unless an insert has failed since: that may have been in the tree alone.
 *
 * Once an entry has left the index, VACUUM may free its TID, and a new row with the same key may
 * take it. Killing the entry then would lose that row. So every kill is called off if anything has
 * left the index since the entry was read. That is checked under the lock that the kill itself
 * takes: the shard's or the metapage's.
 */
#include "cache/internal.h"

#include "access/heapam.h"
#include "access/heapam_xlog.h"
#include "access/htup_details.h"
#include "access/nbtxlog.h"
#include "access/table.h"
#include "access/transam.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "catalog/catalog.h"
#include "compat.h"
#include "key/key.h"
#include "sort/sorter.h"
#include "storage/bufmgr.h"

#define MAX_DEAD_ENTRIES (MAX_STORE_BATCH + DEAD_ENTRIES_WORTH_LOGGING)

typedef struct Kill
{
	SharedIndex *shared_index;
	const ReadView *view;
} Kill;

static bool
nothing_has_left(void *argument)
{
	const Kill *kill = argument;

	return pg_atomic_read_u64(&kill->shared_index->removals_end) <= kill->view->removals_end &&
		   pg_atomic_read_u64(&kill->shared_index->withdrawals) == kill->view->withdrawals;
}

static void
kill_in_tree(CacheHandle *cache, const ReadView *view, const uint64_t *entries, size_t count)
{
	uint64 removals_end;

	PAUSE_POINT("before-kill-in-tree");
	if (!catchup_enter_tree(cache, &removals_end))
		return;

	Kill kill = {cache->shared_index, view};

	if (cache->tree_id != view->tree_id)
		gate_leave();
	else if (!write_delete_from_tree(cache, entries, count, nothing_has_left, &kill))
		evict_make_room(cache, 0);
}

static bool
kills_in_tree(const CacheHandle *cache, const ReadView *view)
{
	return view->from_tree && (cache->in_recovery || !view_has_read_store(view));
}

/* A standby has the tree alone to kill in. The primary's pruning has raised its conflict there. */
void
cache_kill_pruned(CacheHandle *cache, ReadView *view, const uint64_t *entries, size_t count)
{
	if (kills_in_tree(cache, view))
		kill_in_tree(cache, view, entries, count);
	else if (!cache->in_recovery && !handle_may_have_withdrawn(cache, view) &&
			 store_has_spare_room(&cache->store))
		write_log_removals(cache, entries, count, &view->removals_end);
}

static void
note_dead_entry(CacheHandle *cache, const ReadView *view, const uint64_t *entry)
{
	DeadEntries *dead = &cache->dead;
	size_t words = cache->store.words;

	/* Of two views, only the later can still have its kills confirmed. */
	if (view->removals_end > dead->removals_end)
	{
		dead->count = 0;
		dead->removals_end = view->removals_end;
	}
	if (view->removals_end < dead->removals_end || dead->count == MAX_DEAD_ENTRIES)
		return;
	if (dead->count == dead->capacity)
	{
		size_t capacity = Max(2 * dead->capacity, DEAD_ENTRIES_WORTH_LOGGING);

		dead->entries =
			dead->entries == NULL
				? MemoryContextAlloc(cache->store.index->rd_indexcxt, entry_bytes(capacity, words))
				: repalloc(dead->entries, entry_bytes(capacity, words));
		dead->capacity = capacity;
	}
	entry_copy(dead->entries + dead->count++ * words, entry, words);
}

void
cache_kill_dead(CacheHandle *cache, const ReadView *view, const uint64_t *entry)
{
	if (cache->in_recovery)
		return;
	if (kills_in_tree(cache, view))
		kill_in_tree(cache, view, entry, 1);
	else if (!handle_may_have_withdrawn(cache, view))
		note_dead_entry(cache, view, entry);
}

/* Raises `horizon` to the latest transaction that deleted a version of this HOT chain. */
static void
advance_horizon_over_chain(Page page, OffsetNumber offset, TransactionId *horizon)
{
	TransactionId updater = InvalidTransactionId;

	for (int hops = 0; hops <= MaxHeapTuplesPerPage && offset >= FirstOffsetNumber &&
					   offset <= PageGetMaxOffsetNumber(page);
		 hops++)
	{
		ItemId item = PageGetItemId(page, offset);

		if (ItemIdIsRedirected(item))
		{
			offset = ItemIdGetRedirect(item);
			continue;
		}
		/* Pruning has logged a conflict of its own for what it has freed. */
		if (!ItemIdIsNormal(item))
			return;

		HeapTupleHeader row = (HeapTupleHeader) PageGetItem(page, item);

		if (TransactionIdIsValid(updater) && HeapTupleHeaderGetXmin(row) != updater)
			return;
		advance_conflict_horizon(row, horizon);
		if (!HeapTupleHeaderIsHotUpdated(row))
			return;
		offset = ItemPointerGetOffsetNumber(&row->t_ctid);
		updater = HeapTupleHeaderGetUpdateXid(row);
	}
}

/*
 * The latest transaction that deleted one of these rows; invalid if all were rolled back or pruned.
 * Core's index_compute_xid_horizon_for_tuples() would report corruption if VACUUM got in between.
 */
static TransactionId
conflict_horizon(Relation heap, const uint64_t *entries, size_t count, size_t words)
{
	TransactionId horizon = InvalidTransactionId;
	Buffer buffer = InvalidBuffer;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t last_word = entries[(i + 1) * words - 1];

		CHECK_FOR_INTERRUPTS();
		buffer = ReleaseAndReadBuffer(buffer, heap, key_block(last_word));
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		advance_horizon_over_chain(BufferGetPage(buffer),
								   (OffsetNumber) (last_word >> ENTRY_SPARE_BITS), &horizon);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	if (buffer != InvalidBuffer)
		ReleaseBuffer(buffer);
	return horizon;
}

/*
 * Makes standbys wait for, or cancel, the snapshots that do not see `horizon` as committed. Generic
 * WAL cannot do that, so this borrows btree's record for the reuse of a page, which does nothing
 * else.
 */
static void
log_conflict(Relation index, Relation heap, TransactionId horizon)
{
	FullTransactionId next = ReadNextFullTransactionId();
	uint32 age = XidFromFullTransactionId(next) - horizon;
	xl_btree_reuse_page record = conflict_record(
		index, heap, FullTransactionIdFromU64(U64FromFullTransactionId(next) - age));

	XLogBeginInsert();
	XLogRegisterData((char *) &record, SizeOfBtreeReusePage);
	XLogInsert(RM_BTREE_ID, XLOG_BTREE_REUSE_PAGE);
}

/*
 * A row that is dead on the primary may still be visible to a standby's snapshot, so a conflict
 * must come before the removal in WAL, as it does before pruning. Returns false if the kill is off.
 */
static bool
protect_standbys(CacheHandle *cache, const DeadEntries *dead)
{
	Relation index = cache->store.index;
	StoreMeta meta;

	if (!XLogStandbyInfoActive() || !RelationNeedsWAL(index))
		return true;

	Relation heap = table_open(index->rd_index->indrelid, NoLock);
	bool goes_on = heap->rd_tableam == GetHeapamTableAmRoutine();
	TransactionId horizon =
		goes_on ? conflict_horizon(heap, dead->entries, dead->count, cache->store.words)
				: InvalidTransactionId;

	/* After a removal we may have read new rows, whose horizon would cancel queries for nothing. */
	store_read_meta(&cache->store, &meta);
	goes_on = goes_on && meta.removals_end <= dead->removals_end;
	if (goes_on && TransactionIdIsNormal(horizon))
		log_conflict(index, heap, horizon);
	table_close(heap, NoLock);
	return goes_on;
}

/* Each entry must be removed once: by the time of a second removal, it could be a new row's. */
static void
sort_and_drop_repeats(DeadEntries *dead, size_t words)
{
	uint64_t *spare = palloc(entry_bytes(dead->count, words));
	size_t kept = 1;

	radix_sort(dead->entries, spare, dead->count, words);
	pfree(spare);
	for (size_t i = 1; i < dead->count; i++)
	{
		if (!entry_equal(dead->entries + (kept - 1) * words, dead->entries + i * words, words))
			entry_copy(dead->entries + kept++ * words, dead->entries + i * words, words);
	}
	dead->count = kept;
}

/*
 * To every other process, these removals are like VACUUM's: they move the metapage's removals_end,
 * so an index-only scan that has copied one of the entries checks the heap.
 */
void
cache_log_dead_entries(CacheHandle *cache)
{
	DeadEntries dead = cache->dead;
	StoreState state;

	Assert(dead.count > 0 && !cache->in_recovery);

	/* An error must not leave them for a second try. It only leaves their memory. */
	cache->dead.count = 0;
	store_read_state(&cache->store, &state);

	/* With no removal since, VACUUM cannot have cut the rows' pages off the table either. */
	if (state.meta.removals_end <= dead.removals_end &&
		!store_log_is_too_long(&state, POLICY_LAZY) && store_has_spare_room(&cache->store))
	{
		sort_and_drop_repeats(&dead, cache->store.words);
		if (protect_standbys(cache, &dead))
			write_log_removals(cache, dead.entries, dead.count, &dead.removals_end);
	}
	pfree(cache->dead.entries);
	cache->dead = (DeadEntries){0};
	if (cache->store.owes_maintenance)
		cache_maintain(cache);
}
