/*
 * Keys have no fixed page to lock. So a lock is on a cell: all entries that begin with the same
 * bits. A hash of those bits serves as the page number. Cells come in several lengths. A scan
 * locks the smallest that cover it, and an insert checks its own cell of every length.
 */
#include "scan/predicate.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "scan/unique_twin.h"
#include "storage/predicate.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

/* A cell holds about as many consecutive integers as a btree page does. */
#define BITS_BETWEEN_LENGTHS 8
/* A scan of more ranges locks the index. By default, core does that for it much earlier. */
#define MAX_LOCKED_RANGES 1024

/* A lock that this transaction has taken. Core has no way to ask. */
typedef struct OwnLock
{
	Oid index;
	BlockNumber page; /* InvalidBlockNumber for the whole index */
} OwnLock;

/* Beyond this many, all further locks are noted as locks on their whole index. */
#define MAX_NOTED_LOCKS 4096

static HTAB *own_locks;

static void
forget_own_locks(void *argument)
{
	own_locks = NULL;
}

static void
note_own_lock(Relation index, BlockNumber page)
{
	static MemoryContextCallback at_end = {.func = forget_own_locks};
	HASHCTL sizes = {
		.keysize = sizeof(OwnLock), .entrysize = sizeof(OwnLock), .hcxt = TopTransactionContext};

	if (XactReadOnly)
		return;
	if (own_locks == NULL)
	{
		own_locks =
			hash_create("lipp predicate locks", 16, &sizes, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
		MemoryContextRegisterResetCallback(TopTransactionContext, &at_end);
	}
	if (hash_get_num_entries(own_locks) >= MAX_NOTED_LOCKS)
		page = InvalidBlockNumber;
	hash_search(own_locks, &(OwnLock){RelationGetRelid(index), page}, HASH_ENTER, NULL);
}

static bool
has_own_lock(Relation index, BlockNumber page)
{
	return own_locks != NULL && hash_search(own_locks, &(OwnLock){RelationGetRelid(index), page},
											HASH_FIND, NULL) != NULL;
}

static void
lock_cell(Relation index, BlockNumber page, Snapshot snapshot)
{
	PredicateLockPage(index, page, snapshot);
	note_own_lock(index, page);
}

/* The next shorter length that cells have, in bits, or 0. A cell can end with any column. */
static size_t
shorter_length(const KeyLayout *layout, size_t length)
{
	const KeyColumn *column = &layout->columns[layout->key_count - 1];

	Assert(length > 0 && length <= layout->key_bits);
	while (column->offset >= length)
		column--;

	size_t code_bits = Min(length - column->offset, column->bits);

	return column->offset + code_bits - Min(code_bits, BITS_BETWEEN_LENGTHS);
}

static void
cell_end(const KeyLayout *layout, const uint64_t *entry, size_t length, uint64_t *end)
{
	entry_copy(end, entry, layout->words);
	bits_fill_from(end, length, true, layout->words);
}

static BlockNumber
cell_page(const KeyLayout *layout, const uint64_t *entry, size_t length)
{
	uint64_t end[ENTRY_MAX_WORDS];

	cell_end(layout, entry, length, end);
	return (BlockNumber) (hash_bytes_extended((const unsigned char *) end,
											  (int) entry_bytes(1, layout->words), length) %
						  MaxBlockNumber);
}

/* Two cells, because even a short range can cross the border between the largest ones. */
static bool
fits_two_cells(const KeyLayout *layout, const EntryRange *range, size_t length)
{
	uint64_t end[ENTRY_MAX_WORDS];

	cell_end(layout, range->low, length, end);
	if (!entry_step(end, false, layout->words))
		return true;
	bits_fill_from(end, length, true, layout->words);
	return !entry_less(end, range->high, layout->words);
}

/* Locks the smallest one or two cells that cover the range. False if it is too wide for any. */
static bool
lock_cells(const LippIndex *index, const EntryRange *range, Snapshot snapshot)
{
	const KeyLayout *layout = index->layout;
	size_t length = layout->key_bits;

	while (length > 0 && !fits_two_cells(layout, range, length))
		length = shorter_length(layout, length);
	if (length == 0)
		return false;
	lock_cell(index->cache.store.index, cell_page(layout, range->low, length), snapshot);
	lock_cell(index->cache.store.index, cell_page(layout, range->high, length), snapshot);
	return true;
}

void
predicate_lock_selection(const LippIndex *index, Selection *selection, Snapshot snapshot)
{
	if (likely(!IsolationIsSerializable()) || !IsMVCCSnapshot(snapshot))
		return;

	EntryRange range;
	uint64_t from[ENTRY_MAX_WORDS] = {0};

	for (int count = 0; selection_next_range(selection, from, false, &range); count++)
	{
		if (count == MAX_LOCKED_RANGES || !lock_cells(index, &range, snapshot))
		{
			PredicateLockRelation(index->cache.store.index, snapshot);
			note_own_lock(index->cache.store.index, InvalidBlockNumber);
			return;
		}
		entry_copy(from, range.high, index->layout->words);
		if (!entry_step(from, false, index->layout->words))
			return;
	}
}

void
predicate_check_insert(const LippIndex *index, const uint64_t *entry)
{
	const KeyLayout *layout = index->layout;
	Relation relation = index->cache.store.index;
	ItemPointerData tid;

	if (likely(!IsolationIsSerializable()))
		return;

	bool has_read_key = has_own_lock(relation, InvalidBlockNumber);

	for (size_t length = layout->key_bits; length > 0; length = shorter_length(layout, length))
	{
		BlockNumber page = cell_page(layout, entry, length);

		CheckForSerializableConflictIn(relation, NULL, page);
		has_read_key = has_read_key || has_own_lock(relation, page);
	}
	key_tid(layout, entry, &tid);
	if (has_read_key)
		unique_twin_lock_key(relation, tid);
}
