/*
 * Giving the file's end back. Pages that lie beyond the size that the file needs are moved into
 * unused ones before it, so this takes no room. What is in use is found by following links, and not
 * from the free space map, so the pages that crashes have left behind count as unused.
 *
 * Flushes and merges may come between steps, so what an earlier step has listed is only a hint.
 */
#include "store/internal.h"

#include "catalog/storage.h"
#include "pause.h"
#include "storage/lmgr.h"
#include "utils/rel.h"

/*
 * A merge of all runs leaves about half of the file unused, and the next one needs that again. So
 * shrinking begins only beyond that.
 */
#define UNUSED_SHARE 0.6
#define MIN_UNUSED_PAGES 128
/* Pages are not moved for the sake of this last share of the size. */
#define SLACK_SHARE 16
/* The pages that a step reads, or moves. */
#define STEP_PAGES 128

bool
store_is_worth_shrinking(Store *store)
{
	StoreMeta meta;

	store_read_meta(store, &meta);

	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);

	return store_unused_pages(&meta, blocks) >= Max(UNUSED_SHARE * blocks, MIN_UNUSED_PAGES);
}

static int
compare_blocks(const void *a, const void *b)
{
	BlockNumber first = *(const BlockNumber *) a;
	BlockNumber second = *(const BlockNumber *) b;

	return (first > second) - (first < second);
}

static void
list_run_pages(Store *store, const StoreMeta *meta, BlockList *list)
{
	list->count = 0;
	for (uint32 i = 0; i < meta->run_count; i++)
		run_list_pages(store, &meta->runs[i], list, NULL);
	for (int i = 0; i < MAX_MERGES; i++)
		run_list_pages(store, &meta->merges[i].output, list, NULL);
}

static void
survey(Store *store, const StoreMeta *meta, Shrink *shrink)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(store->index);
	uint64 used = blocks - store_unused_pages(meta, blocks);
	BlockList *listed = &shrink->run_pages;

	shrink->limit = (BlockNumber) Min(used + used / SLACK_SHARE, blocks);
	shrink->log_end = meta->tail_start;
	list_run_pages(store, meta, listed);
	if (listed->count > 0)
		qsort(listed->blocks, listed->count, sizeof(BlockNumber), compare_blocks);
}

/* One step's work. */
typedef struct Step
{
	Store *store;
	Shrink *shrink;
	StoreMeta meta;
	int64 pages_left;
	BlockList vacated;
} Step;

static bool
is_listed(const Shrink *shrink, BlockNumber block)
{
	return shrink->run_pages.count > 0 &&
		   bsearch(&block, shrink->run_pages.blocks, shrink->run_pages.count, sizeof(BlockNumber),
				   compare_blocks) != NULL;
}

/*
 * Moves a page to the first unused block before it, if it lies beyond the limit. Returns where it
 * is now, or InvalidBlockNumber if the step ran out before that was settled.
 */
static BlockNumber
move_forward(Step *step, BlockNumber block, BlockNumber referrer)
{
	Shrink *shrink = step->shrink;

	while (block >= shrink->limit && shrink->searched + 1 < block && shrink->moves_left > 0)
	{
		BlockNumber parent;

		if (step->pages_left <= 0)
			return InvalidBlockNumber;

		BlockNumber target = ++shrink->searched;

		if (is_listed(shrink, target))
			continue;
		step->pages_left--;
		if (move_find_use(step->store, &step->meta, target, &parent, shrink->strategy) !=
			PAGE_IS_UNUSED)
			continue;
		PAUSE_POINT("shrink-before-move");
		if (!move_page(step->store, block, target, referrer, &step->meta, shrink->strategy))
			continue;
		shrink->moves_left--;
		space_withdraw(step->store, target);
		space_list_add(&step->vacated, block);
		return target;
	}
	return block;
}

/* Follows the log's chain up to `log_end`. Returns whether it got there. */
static bool
move_log(Step *step)
{
	Shrink *shrink = step->shrink;
	size_t capacity = page_capacity(step->meta.words, 0);

	while (shrink->log_block == META_BLOCK || shrink->log_start < shrink->log_end)
	{
		bool is_first = shrink->log_block == META_BLOCK ||
						shrink->log_start + capacity < step->meta.retained_from;
		LogLink link = {.next = step->meta.retained};

		if (step->pages_left-- <= 0)
			return false;
		if (!is_first && !log_read_link(step->store, shrink->log_block, &link, shrink->strategy))
			store_corrupt(step->store, shrink->log_block, "it is not the expected page of the log");

		BlockNumber block = link.next;

		if (!log_read_link(step->store, block, &link, shrink->strategy) ||
			(is_first ? link.start > step->meta.retained_from ||
							link.start + capacity < step->meta.retained_from
					  : link.start != shrink->log_start + capacity))
			store_corrupt(step->store, block, "it is not the expected page of the log");
		block = move_forward(step, block, is_first ? InvalidBlockNumber : shrink->log_block);
		if (block == InvalidBlockNumber)
			return false;
		shrink->log_block = block;
		shrink->log_start = link.start;
		shrink->log_highest = Max(shrink->log_highest, block);
	}
	return true;
}

/* Takes the listed pages from the file's end. Returns whether all have been dealt with. */
static bool
move_runs(Step *step)
{
	Shrink *shrink = step->shrink;
	BlockList *listed = &shrink->run_pages;

	for (; listed->count > 0 && shrink->moves_left > 0; listed->count--)
	{
		BlockNumber block = listed->blocks[listed->count - 1];
		BlockNumber parent;

		if (block < shrink->limit || block <= shrink->searched)
			break;
		if (step->pages_left-- <= 0 || (move_find_use(step->store, &step->meta, block, &parent,
													  shrink->strategy) == PAGE_IS_LINKED &&
										move_forward(step, block, parent) == InvalidBlockNumber))
			return false;
	}
	return true;
}

bool
store_shrink_step(Store *store, Shrink *shrink)
{
	Step step = {.store = store, .shrink = shrink, .pages_left = STEP_PAGES};

	Assert(store->is_maintaining);
	store_read_meta(store, &step.meta);
	if (shrink->limit == 0)
		survey(store, &step.meta, shrink);
	if (!room_has_wal_for_merge(room_measure(store), Min(shrink->limit, shrink->moves_left)))
		shrink->moves_left = 0;

	bool is_done = move_log(&step) && move_runs(&step);

	space_release(store, &step.vacated);
	return !is_done;
}

/* The rest of the log is followed with a copy of the cursor, so that a later step can still move
 * it. */
BlockNumber
store_needed_blocks(Store *store, const Shrink *shrink)
{
	Shrink ahead = *shrink;
	Step step = {.store = store, .shrink = &ahead, .pages_left = PG_INT64_MAX};
	BlockList listed = {0};

	Assert(store->is_maintaining);
	store_read_meta(store, &step.meta);
	ahead.log_end = step.meta.tail_start;
	ahead.moves_left = 0;
	move_log(&step);

	BlockNumber highest = ahead.log_highest;

	list_run_pages(store, &step.meta, &listed);
	for (size_t i = 0; i < listed.count; i++)
		highest = Max(highest, listed.blocks[i]);
	if (listed.blocks != NULL)
		pfree(listed.blocks);
	return Min(highest, MaxBlockNumber) + 1;
}

/* Writers may have taken a few pages at the end since the last step, so it takes one more. */
void
store_truncate(Store *store, Shrink *shrink)
{
	StoreMeta meta;

	Assert(store->is_maintaining &&
		   CheckRelationLockedByMe(store->index, AccessExclusiveLock, false));
	shrink->limit = 0;
	shrink->moves_left = STEP_PAGES;
	store_shrink_step(store, shrink);

	BlockNumber needed = store_needed_blocks(store, shrink);

	if (needed >= RelationGetNumberOfBlocks(store->index))
		return;

	/* What a rebuild of the map could not find was counted in the longer file. */
	Buffer buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

	meta.rebuild_next = META_BLOCK;
	meta.unrecovered = 0;
	store_commit_meta(store, buffer, &meta);
	PAUSE_POINT("shrink-before-truncation");
	RelationTruncate(store->index, needed);
	PAUSE_POINT("shrink-after-truncation");
}
