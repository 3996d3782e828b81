/*
 * Filling a reader's batch from the ranges of its selection. With a tree, all of this runs inside
 * the gate, where no cancel gets through. So every loop here has a fixed bound.
 */
#include "scan/internal.h"

#define BATCH_GROWTH 4
/* A batch ends after this many ranges, however little they held, to let cancels in. */
#define MAX_RANGES 1024

void
batch_reserve(IndexReader *reader, size_t entries)
{
	Batch *batch = &reader->batch;
	size_t bytes = entry_bytes(entries, reader->words);

	if (entries <= batch->capacity)
		return;
	if (batch->entries != NULL)
		pfree(batch->entries);
	batch->entries = MemoryContextAlloc(reader->memory, bytes + entries * sizeof(bool));
	batch->all_visible = (bool *) batch->entries + bytes;
	batch->capacity = entries;
}

/* Appends the range's entries to the batch. If that fills it, sets the cursor and returns false. */
ALWAYS_INLINE bool
read_range(IndexReader *reader, EntryRange *range, size_t limit)
{
	Batch *batch = &reader->batch;

	key_tighten_range(reader->index->layout, range);
	batch->count += cache_read(&reader->index->cache, &batch->view, range, reader->backward,
							   batch->entries + batch->count * reader->words, limit - batch->count);
	Assert(batch->count <= limit && limit <= batch->capacity);
	if (batch->count < limit)
		return true;
	entry_copy(reader->cursor.from, batch->entries + (limit - 1) * reader->words, reader->words);
	reader->cursor.finished = !entry_step(reader->cursor.from, reader->backward, reader->words);
	return false;
}

/* Moves the cursor over the next ranges, and prefetches where each begins. Returns their number. */
static int
plan_ranges(IndexReader *reader, EntryRange *ranges, int wanted)
{
	Cursor *cursor = &reader->cursor;
	bool backward = reader->backward;
	int count = 0;

	while (count < wanted && !cursor->finished)
	{
		EntryRange *range = &ranges[count];

		cursor->finished = !selection_next_range(&reader->selection, cursor->from, backward, range);
		if (cursor->finished)
			break;
		entry_copy(cursor->from, backward ? range->low : range->high, reader->words);
		cursor->finished = !entry_step(cursor->from, backward, reader->words);
		count++;
	}
	if (count > 1)
		cache_prefetch(&reader->index->cache, &reader->batch.view, ranges, (size_t) count,
					   backward);
	return count;
}

/* Moves the cursor on to the next entry that exists. */
static void
skip_gap(IndexReader *reader)
{
	Cursor *cursor = &reader->cursor;
	EntryRange rest;

	entry_range_all(&rest, reader->words);
	entry_copy(reader->backward ? rest.high : rest.low, cursor->from, reader->words);
	cursor->finished = cache_read(&reader->index->cache, &reader->batch.view, &rest,
								  reader->backward, cursor->from, 1) == 0;
}

/*
 * Lists on several columns can make far more ranges than the index has entries. So while those
 * come back empty, they are read one at a time, and the index says where to go on.
 */
static void
read_ranges(IndexReader *reader, size_t limit)
{
	EntryRange ranges[RANGES_AT_ONCE];
	int wanted = RANGES_AT_ONCE;

	if (!reader->cursor.started)
		entry_fill(reader->cursor.from, reader->backward ? UINT64_MAX : 0, reader->words);
	for (int done = 0; done < MAX_RANGES && !reader->cursor.finished;)
	{
		int count = plan_ranges(reader, ranges, wanted);
		size_t before = reader->batch.count;

		for (int i = 0; i < count; i++)
		{
			if (!read_range(reader, &ranges[i], limit))
				return;
		}
		done += count;
		wanted = Min(wanted * 2, RANGES_AT_ONCE);
		if (!reader->cursor.finished && reader->batch.count == before &&
			reader->selection.multiplies)
		{
			skip_gap(reader);
			wanted = 1;
		}
	}
}

#ifdef USE_ASSERT_CHECKING
static bool
batch_is_in_order(const IndexReader *reader)
{
	for (size_t i = 1; i < reader->batch.count; i++)
	{
		if (!entry_less(reader_entry(reader, i - !reader->backward),
						reader_entry(reader, i - reader->backward), reader->words))
			return false;
	}
	return true;
}
#endif

static size_t
largest_batch(const IndexReader *reader)
{
	return view_has_read_store(&reader->batch.view) ? MAX_STORE_BATCH : MAX_TREE_BATCH;
}

void
batch_read(IndexReader *reader)
{
	Batch *batch = &reader->batch;
	size_t limit = reader->batch_limit;

	Assert(!reader->cursor.finished && limit > 0);
	batch_reserve(reader, limit);
	batch->count = 0;
	cache_begin_read(&reader->index->cache, !reader->estimating, &batch->view);
	if (!reader->cursor.started && reader->selection.one_range)
		reader->cursor.finished =
			read_range(reader, &reader->selection.range, limit) || reader->cursor.finished;
	else
		read_ranges(reader, limit);
	cache_end_read(&batch->view);
	Assert(batch_is_in_order(reader));
	reader_count_lookups(reader);
	reader->cursor.started = true;
	if (!reader->cursor.finished)
		reader->batch_limit = Min(limit * BATCH_GROWTH, largest_batch(reader));
	if (!reader->selection.one_range)
		batch->count = selection_filter(&reader->selection, batch->entries, batch->count);
}
