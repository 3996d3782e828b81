/* Looking up many keys at once. scan/reader.h has the interface. */
#include "scan/internal.h"

#include "pgstat.h"

#define FIRST_CAPACITY 8
/* What a probe reads at first if one entry will probably do. A few may be dead. */
#define FIRST_SHARE 4

typedef enum BoundKind
{
	BOUND_LOW,
	BOUND_HIGH,
	BOUND_LAST_READ,
	BOUND_KINDS
} BoundKind;

ALWAYS_INLINE uint64_t *
bound_of_probe(const Probes *probes, uint32 number, BoundKind kind, size_t words)
{
	return probes->bounds + ((size_t) number * BOUND_KINDS + kind) * words;
}

void
reader_reset_probes(IndexReader *reader, bool first_only)
{
	Probes *probes = &reader->probes;

	probes->count = probes->unread = 0;
	probes->share = first_only ? FIRST_SHARE : MAX_STORE_BATCH;
}

static pg_noinline void
grow_probes(IndexReader *reader)
{
	Probes *probes = &reader->probes;
	uint32 capacity = Max(4 * probes->capacity, FIRST_CAPACITY);
	size_t bytes = entry_bytes((size_t) capacity * BOUND_KINDS, reader->words);

	probes->list = probes->list == NULL
					   ? MemoryContextAlloc(reader->memory, capacity * sizeof(Probe))
					   : repalloc(probes->list, capacity * sizeof(Probe));
	probes->bounds = probes->bounds == NULL ? MemoryContextAlloc(reader->memory, bytes)
											: repalloc(probes->bounds, bytes);
	probes->capacity = capacity;
}

/* Near a change of the clocks, an instant can select two ranges. This covers them all. */
static pg_noinline bool
cover_ranges(Selection *selection)
{
	size_t words = selection->layout->words;
	EntryRange all;
	EntryRange last;

	entry_range_all(&all, words);
	if (!selection_next_range(selection, all.low, false, &selection->range) ||
		!selection_next_range(selection, all.high, true, &last))
		return false;
	entry_copy(selection->range.high, last.high, words);
	return true;
}

bool
reader_add_probe(IndexReader *reader)
{
	Selection *selection = &reader->selection;
	Probes *probes = &reader->probes;
	size_t words = reader->words;

	reader_set_keys(reader);
	Assert(reader->mvcc);
	if (unlikely(!selection->one_range) && !cover_ranges(selection))
		return false;
	if (unlikely(probes->count == probes->capacity))
		grow_probes(reader);
	pgstat_count_index_scan(reader->scan->indexRelation);
	reader->uncounted_lookups++;
	key_tighten_range(selection->layout, &selection->range);
	entry_copy(bound_of_probe(probes, probes->count, BOUND_LOW, words), selection->range.low,
			   words);
	entry_copy(bound_of_probe(probes, probes->count, BOUND_HIGH, words), selection->range.high,
			   words);
	probes->list[probes->count++].recheck = selection->recheck || !selection->one_range;
	return true;
}

/* Inside the gate, if there is a tree: the loops are bounded by the probes and by `limit`. */
ALWAYS_INLINE void
read_probes(IndexReader *reader, size_t limit, size_t words)
{
	CacheHandle *cache = &reader->index->cache;
	Probes *probes = &reader->probes;
	Batch *batch = &reader->batch;

	while (probes->unread < probes->count && batch->count < limit)
	{
		EntryRange ranges[RANGES_AT_ONCE];
		uint32 count = Min(probes->count - probes->unread, RANGES_AT_ONCE);

		for (uint32 i = 0; i < count; i++)
		{
			entry_copy(ranges[i].low, bound_of_probe(probes, probes->unread + i, BOUND_LOW, words),
					   words);
			entry_copy(ranges[i].high,
					   bound_of_probe(probes, probes->unread + i, BOUND_HIGH, words), words);
		}
		if (count > 1)
			cache_prefetch(cache, &batch->view, ranges, count, false);
		for (uint32 i = 0; i < count && batch->count < limit; i++, probes->unread++)
		{
			Probe *probe = &probes->list[probes->unread];
			size_t room = Min(limit - batch->count, probes->share);
			size_t found = cache_read(cache, &batch->view, &ranges[i], false,
									  batch->entries + batch->count * words, room);

			probe->first = (uint32) batch->count;
			batch->count += found;
			probe->end = (uint32) batch->count;
			probe->has_more = found == room;
			if (probe->has_more)
				entry_copy(bound_of_probe(probes, probes->unread, BOUND_LAST_READ, words),
						   reader_entry(reader, batch->count - 1), words);
		}
	}
}

/* What is killed leaves a gap in the batch, whose stale entries no probe leads to. */
static void
kill_pruned_entries(IndexReader *reader, uint32 first)
{
	for (Probe *probe = reader->probes.list + first;
		 probe < reader->probes.list + reader->probes.unread; probe++)
	{
		if (unlikely(probe->end - probe->first >= PRUNED_MIN_ENTRIES))
			probe->end =
				probe->first + (uint32) reader_kill_pruned(
								   reader, reader->batch.entries + probe->first * reader->words,
								   probe->end - probe->first);
	}
}

void
reader_read_probes(IndexReader *reader, uint32 number, bool rest)
{
	Probes *probes = &reader->probes;
	Batch *batch = &reader->batch;
	size_t words = reader->words;

	/* Each read of the store descends all runs, so a long range is read there in larger batches. */
	size_t largest = rest && view_has_read_store(&batch->view) ? MAX_STORE_BATCH : MAX_TREE_BATCH;
	size_t limit =
		rest ? Min(4 * batch->capacity, largest)
			 : Min(Max(batch->capacity, FIRST_BATCH_ENTRIES * (size_t) (probes->count - number)),
				   largest);

	Assert(number < probes->count &&
		   (rest ? probes->list[number].has_more : number >= probes->unread));
	if (rest)
	{
		uint64_t *low = bound_of_probe(probes, number, BOUND_LOW, words);

		/* The spare bits are zero, so this neither wraps around nor passes the range's end. */
		entry_copy(low, bound_of_probe(probes, number, BOUND_LAST_READ, words), words);
		entry_step(low, false, words);

		/* Each such read repeats the later probes, so a larger share must soon make it rare. */
		probes->share = Min(4 * probes->share, MAX_STORE_BATCH);
	}
	reader_before_batch(reader);
	batch_reserve(reader, limit);
	batch->count = 0;
	probes->unread = number;
	cache_begin_read(&reader->index->cache, true, &batch->view);
	FOR_WIDTH(words, read_probes, reader, limit);
	cache_end_read(&batch->view);
	reader_count_lookups(reader);
	kill_pruned_entries(reader, number);
	reader_after_batch(reader);
}
