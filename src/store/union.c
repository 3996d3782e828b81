/*
 * Reading runs and a sorted log as one. An entry is there if the log says so, or else if any run
 * has it unmarked. Each run is copied a leaf at a time, so nothing is held in between, and unpacked
 * a piece at a time, so that a short scan unpacks little.
 */
#include "store/internal.h"

#include "miscadmin.h"

#define PIECE_WORDS 256

bool
union_widen_range(EntryRange *range, size_t words)
{
	range->high[words - 1] |= ENTRY_SPARE_MASK;
	if ((range->low[words - 1] & ENTRY_SPARE_MASK) != 0)
	{
		range->low[words - 1] |= ENTRY_SPARE_MASK;
		if (!entry_step(range->low, false, words))
			return false;
	}
	return !entry_less(range->high, range->low, words);
}

ALWAYS_INLINE bool
comes_before(const uint64_t *a, const uint64_t *b, bool backward, size_t words)
{
	return backward ? entry_less(b, a, words) : entry_less(a, b, words);
}

static void
report_disorder(const Union *all)
{
	store_corrupt(all->store, META_BLOCK, "a sorted run that it lists is out of order");
}

static void
start_piece(UnionSource *source, const uint64_t *items, size_t count, bool backward, size_t words)
{
	source->left = count;
	source->next = backward && count > 0 ? items + (count - 1) * words : items;
}

static void
unpack_piece(const Union *all, UnionSource *source, size_t most)
{
	size_t words = all->store->words;
	size_t count = Min(source->to - source->from, Min(most, PIECE_WORDS / words));

	leaf_copy(&source->leaf, all->backward ? source->to - count : source->from, count,
			  source->piece);
	if (all->backward)
		source->to -= count;
	else
		source->from += count;
	start_piece(source, source->piece, count, all->backward, words);
}

/* Copies the part of the leaf that is in the range, and releases the leaf. */
static void
take_leaf(Union *all, UnionSource *source, Buffer buffer)
{
	const Run *run = source->run;
	size_t words = all->store->words;

	source->run = NULL;
	if (buffer == InvalidBuffer)
	{
		all->stale = true;
		return;
	}

	Page page = BufferGetPage(buffer);
	uint64 sequence = page_body(page)->sequence;

	source->leaf = leaf_open(page, run, words);
	source->from = leaf_find(&source->leaf, 0, all->range->low);
	source->to = leaf_find(&source->leaf, source->from, all->range->high);
	source->next_leaf = all->backward ? sequence - 1 : sequence + 1;
	if (all->backward ? source->from == 0 && sequence > 0
					  : source->to == source->leaf.count && sequence + 1 < run->leaves)
		source->run = run;

	bool fits_piece = (source->to - source->from) * words <= PIECE_WORDS;

	if (!fits_piece)
	{
		if (source->page == NULL)
			source->page = palloc(BLCKSZ);
		source->leaf = leaf_open(memcpy(source->page, page, BLCKSZ), run, words);
	}
	if (source->from < source->to)
	{
		if (source->piece == NULL)
			source->piece = palloc(entry_bytes(PIECE_WORDS, 1));
		unpack_piece(all, source, fits_piece ? SIZE_MAX : all->first_piece);
	}
	UnlockReleaseBuffer(buffer);
}

/* Returns whether the source has another entry. */
static bool
refill(Union *all, UnionSource *source)
{
	if (source->left == 0 && source->from < source->to)
		unpack_piece(all, source, SIZE_MAX);
	while (source->left == 0 && source->run != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		take_leaf(all, source,
				  run_lock_next_leaf(all->store, source->run, source->next_leaf, all->backward,
									 all->strategy));
	}
	return source->left > 0;
}

/* Moves the first of the live sources back to where its next entry belongs. */
ALWAYS_INLINE void
sink_first(Union *all, bool backward, size_t words)
{
	UnionSource *source = all->live[0];
	int place = 0;

	for (; place + 1 < all->live_count &&
		   comes_before(all->live[place + 1]->next, source->next, backward, words);
		 place++)
		all->live[place] = all->live[place + 1];
	all->live[place] = source;
}

static void
add_source(Union *all, UnionSource *source)
{
	if (!refill(all, source))
		return;
	memmove(all->live + 1, all->live, (size_t) all->live_count++ * sizeof(UnionSource *));
	all->live[0] = source;
	sink_first(all, all->backward, all->store->words);
}

void
union_open(Union *all, const Run *runs, uint32 run_count, const SortedLog *log)
{
	const EntryRange *range = all->range;
	size_t words = all->store->words;

	all->stale = false;
	all->passed = 0;
	all->source_count = all->live_count = 0;
	for (const Run *run = runs; run < runs + run_count && !all->stale; run++)
	{
		if (!run_may_hold(run, range->low, range->high))
			continue;

		UnionSource *source = &all->sources[all->source_count++];

		*source = (UnionSource){.run = run};
		take_leaf(all, source,
				  run_lock_leaf_of(all->store, run, all->backward ? range->high : range->low,
								   all->strategy));
		add_source(all, source);
	}
	if (log != NULL && log->count > 0)
	{
		UnionSource *source = &all->sources[all->source_count++];
		size_t from = entries_below(log->items, log->count, range->low, words);
		size_t to = entries_through(log->items, log->count, range->high, words);

		*source = (UnionSource){0};
		start_piece(source, log->items + from * words, to - from, all->backward, words);
		add_source(all, source);
	}
}

ALWAYS_INLINE void
advance_first(Union *all, bool backward, size_t words)
{
	UnionSource *source = all->live[0];

	if (likely(--source->left > 0))
		source->next += backward ? -(ptrdiff_t) words : (ptrdiff_t) words;
	else if (!refill(all, source))
	{
		memmove(all->live, all->live + 1, (size_t) --all->live_count * sizeof(UnionSource *));
		return;
	}
	sink_first(all, backward, words);
}

/*
 * Passes so many items of the only live source, which has more, and copies those that are not
 * removed. Returns their number. After a build or a VACUUM, this reads nearly all entries.
 */
ALWAYS_INLINE size_t
read_only_source(Union *all, uint64_t *restrict out, size_t items, bool backward, size_t words)
{
	UnionSource *source = all->live[0];
	const uint64_t *item = source->next;
	uint64_t last[ENTRY_MAX_WORDS];
	size_t count = 0;

	Assert(all->live_count == 1 && all->passed > 0 && items < source->left);
	entry_copy(last, all->last, words);
	for (size_t i = 0; i < items; i++, item += backward ? -(ptrdiff_t) words : (ptrdiff_t) words)
	{
		uint64_t *entry = out + count * words;

		record_to_entry(entry, item, words);
		if (unlikely(!comes_before(last, entry, backward, words)))
			report_disorder(all);
		entry_copy(last, entry, words);
		count += (item[words - 1] & ENTRY_IS_REMOVED) == 0;
	}
	entry_copy(all->last, last, words);
	all->passed += items;
	source->left -= items;
	source->next = item;
	return count;
}

/*
 * The order is checked, because a scan resumes after the last entry that it got: a damaged run
 * could otherwise send it round in a circle.
 */
ALWAYS_INLINE size_t
read_entries(Union *all, uint64_t *out, size_t limit, uint64 budget, bool backward, size_t words)
{
	size_t count = 0;

	while (count < limit && all->live_count > 0 && all->passed < budget && !all->stale)
	{
		if (all->live_count == 1 && all->passed > 0 && all->live[0]->left > 1)
		{
			size_t items = Min(Min(all->live[0]->left - 1, limit - count), budget - all->passed);

			count += read_only_source(all, out + count * words, items, backward, words);
			continue;
		}

		uint64_t *entry = out + count * words;
		uint64_t logged = 0;
		uint64_t in_runs = ENTRY_IS_REMOVED;

		record_to_entry(entry, all->live[0]->next, words);
		if (unlikely(all->passed > 0
						 ? !comes_before(all->last, entry, backward, words)
						 : !entry_within(entry, all->range->low, all->range->high, words)))
			report_disorder(all);
		do
		{
			uint64_t flags = all->live[0]->next[words - 1];

			in_runs &= flags;
			logged = (flags & ENTRY_IS_LOGGED) != 0 ? flags : logged;
			advance_first(all, backward, words);
		} while (all->live_count > 0 && items_match(all->live[0]->next, entry, words));

		/*
		 * A source may just have gone stale, but only after giving its copy of this entry. No run
		 * has an entry twice, so the verdict is complete.
		 */
		count += ((logged != 0 ? logged : in_runs) & ENTRY_IS_REMOVED) == 0;
		entry_copy(all->last, entry, words);
		all->passed++;
	}
	return count;
}

size_t
union_read(Union *all, uint64_t *out, size_t limit, uint64 budget)
{
	size_t words = all->store->words;

	return all->backward ? read_entries(all, out, limit, budget, true, words)
						 : FOR_WIDTH(words, read_entries, all, out, limit, budget, false);
}

void
union_close(Union *all)
{
	for (int i = 0; i < all->source_count; i++)
	{
		if (all->sources[i].piece != NULL)
			pfree(all->sources[i].piece);
		if (all->sources[i].page != NULL)
			pfree(all->sources[i].page);
	}
	all->source_count = all->live_count = 0;
}
