/*
 * A tree's size depends on how many rows share a key, and on whether the keys are evenly spaced.
 * A few of btree's leaves show both, also for expressions and partial indexes, and with no ANALYZE.
 */
#include "admin/estimate.h"

#include "access/nbtree.h"
#include "key/approximate.h"
#include "miscadmin.h"
#include "shmem/segment.h"
#include "storage/bufmgr.h"

#define SAMPLED_PAGES 64
/* These describe the tree, as measured. A key's first rows take cells, which need gaps... */
#define ROWS_IN_CELLS 4
#define CELL_ROOM 1.55
#define NEARLY_EVEN_CELL_ROOM 1.25
#define NEARLY_EVEN_SHARE 0.95
/* ...and more rows make a list, or under a node many lists. */
#define ROWS_IN_ONE_LIST 512
#define BYTES_IN_ONE_LIST 8.5
#define BYTES_IN_MANY_LISTS 10.3

typedef struct Sample
{
	Relation btree;
	const KeyType *last_key; /* NULL if the entries cannot be evenly spaced */
	int steps;
	int even_steps;
	double cells;
	double list_bytes;
} Sample;

typedef struct KeyGroup
{
	IndexTuple first;
	int rows;
} KeyGroup;

static size_t
key_end(IndexTuple tuple)
{
	return BTreeTupleIsPosting(tuple) ? BTreeTupleGetPostingOffset(tuple) : IndexTupleSize(tuple);
}

static bool
same_key(IndexTuple a, IndexTuple b)
{
	return key_end(a) == key_end(b) && IndexTupleHasNulls(a) == IndexTupleHasNulls(b) &&
		   memcmp(a + 1, b + 1, key_end(a) - sizeof(IndexTupleData)) == 0;
}

/* Returns how many. */
static int
find_groups(Page leaf, KeyGroup *groups)
{
	OffsetNumber last = PageGetMaxOffsetNumber(leaf);
	int count = 0;

	for (OffsetNumber offset = P_FIRSTDATAKEY(BTPageGetOpaque(leaf)); offset <= last; offset++)
	{
		ItemId item = PageGetItemId(leaf, offset);
		IndexTuple tuple = (IndexTuple) PageGetItem(leaf, item);

		if (ItemIdIsDead(item))
			continue;
		if (count == 0 || !same_key(groups[count - 1].first, tuple))
			groups[count++] = (KeyGroup){tuple, 0};
		groups[count - 1].rows += BTreeTupleIsPosting(tuple) ? BTreeTupleGetNPosting(tuple) : 1;
	}
	return count;
}

static Code
last_code(const Sample *sample, const KeyGroup *group)
{
	TupleDesc columns = RelationGetDescr(sample->btree);
	bool isnull;
	Datum value = index_getattr(group->first, columns->natts, columns, &isnull);

	if (isnull)
		return 0;
	return key_type_is_lossy(sample->last_key) ? approximate(sample->last_key, value, 0).code
											   : key_type_encode(sample->last_key, value);
}

/* Whether three keys differ only in their last column, and there by the same step. */
static bool
step_is_even(const Sample *sample, const KeyGroup groups[3])
{
	Code middle = last_code(sample, &groups[1]);

	return _bt_keep_natts_fast(sample->btree, groups[0].first, groups[2].first) >=
			   IndexRelationGetNumberOfAttributes(sample->btree) &&
		   last_code(sample, &groups[2]) - middle == middle - last_code(sample, &groups[0]);
}

static void
add_leaf(Sample *sample, Page leaf)
{
	KeyGroup groups[MaxIndexTuplesPerPage];
	int count = find_groups(leaf, groups);

	for (const KeyGroup *group = groups; group < groups + count; group++)
	{
		bool many = group->rows > ROWS_IN_ONE_LIST || count == 1;

		sample->cells += Min(group->rows, ROWS_IN_CELLS);
		if (group->rows > ROWS_IN_CELLS)
			sample->list_bytes += group->rows * (many ? BYTES_IN_MANY_LISTS : BYTES_IN_ONE_LIST);
	}
	for (int i = 0; sample->last_key != NULL && i + 2 < count; i++)
	{
		sample->steps++;
		sample->even_steps += step_is_even(sample, &groups[i]);
	}
}

/* The copy lets writers at the page again at once. */
static void
add_block(Sample *sample, BlockNumber block)
{
	Buffer buffer = ReadBuffer(sample->btree, block);
	PGAlignedBlock copy;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	memcpy(copy.data, BufferGetPage(buffer), BLCKSZ);
	UnlockReleaseBuffer(buffer);
	if (!PageIsNew(copy.data) && P_ISLEAF(BTPageGetOpaque(copy.data)) &&
		!P_IGNORE(BTPageGetOpaque(copy.data)))
		add_leaf(sample, copy.data);
}

static double
cell_room(const Sample *sample)
{
	if (sample->even_steps <= NEARLY_EVEN_SHARE * sample->steps)
		return CELL_ROOM;
	return sample->even_steps < sample->steps ? NEARLY_EVEN_CELL_ROOM : 1;
}

int64
estimate_tree_bytes(Relation btree, size_t words, const KeyType *last_key)
{
	uint64 pages = Max(RelationGetNumberOfBlocks(btree), 1) - 1;
	uint64 sampled = Min(pages, SAMPLED_PAGES);
	bool may_be_even =
		last_key->kind != CODE_HASH &&
		IndexRelationGetNumberOfAttributes(btree) == IndexRelationGetNumberOfKeyAttributes(btree);
	Sample sample = {.btree = btree, .last_key = may_be_even ? last_key : NULL};

	for (uint64 i = 0; i < sampled; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_block(&sample,
				  (BlockNumber) (BTREE_METAPAGE + 1 + (2 * i + 1) * pages / (2 * sampled)));
	}

	double bytes =
		sample.cells * cell_room(&sample) * (double) entry_bytes(1, words) + sample.list_bytes;

	/* The tree's header takes a page, and has room for the first few entries. */
	if (sample.cells <= ROWS_IN_CELLS && sample.list_bytes == 0)
		return (int64) segment_page_bytes();
	return (
		int64) (TYPEALIGN(segment_page_bytes(), bytes * (double) pages / (double) Max(sampled, 1)) +
				segment_page_bytes());
}
