/* Range queries (section 4.1.2). */
#include "tree/read.h"

#include "tree/directory.h"

#include <string.h>

/* A range of up to this many slots is fetched at once, as its next batches will want the rest. */
#define SHORT_RANGE_SLOTS 64
/* Slots are read in windows of at most this many, whose cache misses overlap. */
#define WINDOW_SLOTS 48
/* Prefetch this many cache lines of a posting list. The CPU's own prefetcher does the rest. */
#define LIST_LINES 4

typedef struct Reader
{
	const Tree *tree;
	const uint64_t *low;
	const uint64_t *high;
	uint64_t *out;
	size_t count;
	size_t limit;
	bool backward;
} Reader;

static void read_any_slot(Reader *reader, const uint64_t *slot);
static void read_children(Reader *reader, const uint64_t *children, uint32_t first, uint32_t last);

/* Each cell is copied and then kept or not, so that no branch waits for a cache miss. */
ALWAYS_INLINE void
read_cells(Reader *reader, const uint64_t *cells, size_t cell_count, size_t words)
{
	size_t count = reader->count;
	size_t limit = reader->limit;
	uint64_t *out = reader->out;
	const uint64_t *cell = reader->backward ? cells + (cell_count - 1) * words : cells;
	ptrdiff_t stride = reader->backward ? -(ptrdiff_t) words : (ptrdiff_t) words;
	uint64_t low[ENTRY_MAX_WORDS];
	uint64_t high[ENTRY_MAX_WORDS];

	entry_copy(low, reader->low, words);
	entry_copy(high, reader->high, words);
#pragma GCC unroll 4
	for (size_t i = 0; i < cell_count && count < limit; i++)
	{
		const uint64_t *current = cell + (ptrdiff_t) i * stride;
		size_t wanted =
			(size_t) entry_within(current, low, high, words) & cell_is_entry(current, words);

		entry_copy(out + count * words, current, words);
		count += wanted;
	}
	reader->count = count;
}

ALWAYS_INLINE void
read_overflow(Reader *reader, const uint64_t *slot, size_t words)
{
	/* The array's first key is beside the link, so we often need not read the array. */
	bool reaches_array = !entry_less(reader->high, slot + INLINE_BESIDE_LINK * words, words - 1);

	if (!reader->backward)
		read_cells(reader, slot, INLINE_BESIDE_LINK, words);
	if (reaches_array)
		read_cells(reader, slot_target(reader->tree, slot, words), overflow_count(slot, words),
				   words);
	if (reader->backward)
		read_cells(reader, slot, INLINE_BESIDE_LINK, words);
}

/* The rows of a posting list from `from` up to `to`, or as many as there is room for. */
ALWAYS_INLINE void
copy_rows(Reader *reader, const uint64_t *slot, size_t from, size_t to, size_t words)
{
	size_t last = words - 1;
	size_t room = reader->limit - reader->count;
	size_t count = to - from < room ? to - from : room;
	const uint64_t *row =
		slot_target(reader->tree, slot, words) + (reader->backward ? to - 1 : from);
	ptrdiff_t step = reader->backward ? -1 : 1;
	uint64_t *entry = reader->out + reader->count * words;
	uint64_t key[ENTRY_MAX_WORDS];

	TREE_ASSERT(slot_kind(slot, words) == SLOT_POSTING);
	TREE_ASSERT(from <= to && to <= ((const Posting *) slot)->count);
	entry_copy(key, ((const Posting *) slot)->prefix, last);
	reader->count += count;
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++, entry += words)
	{
		entry_copy(entry, key, last);
		entry[last] = row[(ptrdiff_t) i * step];
	}
}

ALWAYS_INLINE void
read_posting(Reader *reader, const uint64_t *slot, size_t words)
{
	size_t last = words - 1;
	const Posting *posting = (const Posting *) slot;
	size_t from = 0;
	size_t to = posting->count;

	if (!entry_within(posting->prefix, reader->low, reader->high, last))
		return;

	const uint64_t *list = slot_target(reader->tree, slot, words);

	if (entry_equal(posting->prefix, reader->low, last) && reader->low[last] > list[0])
		from = entries_below(list, posting->count, reader->low + last, 1);
	if (entry_equal(posting->prefix, reader->high, last) && reader->high[last] < list[to - 1])
		to = entries_through(list, posting->count, reader->high + last, 1);
	if (from < to)
		copy_rows(reader, slot, from, to, words);
}

ALWAYS_INLINE void
read_leaf(Reader *reader, const uint64_t *slot, size_t words)
{
	TREE_ASSERT(slot_kind(slot, words) != SLOT_NODE);
	TREE_ASSERT(reader->count <= reader->limit);
	if (LIKELY(!slot_has_link(slot, words)))
		read_cells(reader, slot, SLOT_CELLS, words);
	else if (slot_kind(slot, words) == SLOT_OVERFLOW)
		read_overflow(reader, slot, words);
	else
		read_posting(reader, slot, words);
}

ALWAYS_INLINE void
read_slot(Reader *reader, const uint64_t *slot, size_t words)
{
	while (slot_kind(slot, words) == SLOT_NODE)
	{
		const Node *node = (const Node *) slot;
		const uint64_t *children = slot_target(reader->tree, slot, words);
		uint32_t first = node_locate(node, children, reader->low, words);

		if (entry_first_difference(reader->low, reader->high, words) <= node->model.word)
		{
			uint32_t last = node_locate(node, children, reader->high, words);

			if (first != last)
			{
				if (first < last)
					read_children(reader, children, first, last);
				return;
			}
		}
		slot = children + first * slot_words(words);
	}
	read_leaf(reader, slot, words);
}

/*
 * Copy a slot's inline entries and return their number. Writes all four cells, to avoid branches.
 */
ALWAYS_INLINE size_t
copy_cells(uint64_t *out, const uint64_t *slot, bool backward, size_t words)
{
	size_t count = slot_inline_count(slot, words);

	if (!backward)
		memcpy(out, slot, slot_bytes(1, words));
	else
	{
#pragma GCC unroll 4
		for (size_t i = 0; i < SLOT_CELLS; i++)
			entry_copy(out + i * words, slot + (count - 1 - i) % SLOT_CELLS * words, words);
	}
	return count;
}

ALWAYS_INLINE void
copy_array(uint64_t *out, const uint64_t *array, size_t count, bool backward, size_t words)
{
	for (size_t i = 0; i < count; i++)
		entry_copy(out + i * words, array + (backward ? count - 1 - i : i) * words, words);
}

/*
 * Slots that lie wholly within the range need no comparisons. Copy up to `count` of them, while
 * they are DATA or OVERFLOW and there is room to spare. Returns the number copied.
 */
ALWAYS_INLINE size_t
copy_slots(Reader *reader, const uint64_t *slot, size_t count, bool backward, size_t words)
{
	ptrdiff_t stride = (backward ? -1 : 1) * (ptrdiff_t) slot_words(words);
	uint64_t *out = reader->out + reader->count * words;
	size_t room = reader->limit - reader->count;
	size_t done = 0;

	for (; done < count && room >= SLOT_CELLS; done++, slot += stride)
	{
		size_t copied;

		if (LIKELY(!slot_has_link(slot, words)))
			copied = copy_cells(out, slot, backward, words);
		else
		{
			size_t outside = overflow_count(slot, words);

			if (slot_kind(slot, words) != SLOT_OVERFLOW || room < SLOT_CELLS + outside)
				break;
			copy_cells(out + (backward ? outside : 0) * words, slot, backward, words);
			copy_array(out + (backward ? 0 : INLINE_BESIDE_LINK) * words,
					   slot_target(reader->tree, slot, words), outside, backward, words);
			copied = INLINE_BESIDE_LINK + outside;
		}
		out += copied * words;
		room -= copied;
	}
	reader->count = reader->limit - room;
	return done;
}

ALWAYS_INLINE void
prefetch_slots(const uint64_t *slot, size_t count, bool backward, size_t words)
{
	const char *start = (const char *) slot - (backward ? slot_bytes(count - 1, words) : 0);

#pragma GCC unroll 4
	for (size_t done = 0; done < slot_bytes(count, words); done += CACHE_LINE)
		__builtin_prefetch(start + done);
}

/*
 * Fetch what these slots link to, all at once. Returns how many of them were looked at: it
 * stops where they seem to fill the batch.
 */
ALWAYS_INLINE size_t
prefetch_links(const Reader *reader, const uint64_t *slot, size_t count, ptrdiff_t stride,
			   size_t words)
{
	size_t listed = 0;

	for (size_t i = 0; i < count; i++)
	{
		const uint64_t *current = slot + (ptrdiff_t) i * stride;

		if (LIKELY(!slot_has_link(current, words)))
			continue;

		const uint64_t *target = slot_target(reader->tree, current, words);

		if (slot_kind(current, words) == SLOT_OVERFLOW)
		{
			__builtin_prefetch(target);
			__builtin_prefetch(target + overflow_count(current, words) * words - 1);
			continue;
		}
		for (size_t line = 0; line < LIST_LINES; line++)
			__builtin_prefetch((const char *) target + line * CACHE_LINE);
		listed += slot_entry_count(current, words);
		if (listed >= reader->limit - reader->count)
			return i + 1;
	}
	return count;
}

ALWAYS_INLINE void
read_each_child(Reader *reader, const uint64_t *children, uint32_t first, uint32_t last,
				bool backward, size_t words)
{
	const uint64_t *start = children + (backward ? last : first) * slot_words(words);
	ptrdiff_t stride = (backward ? -1 : 1) * (ptrdiff_t) slot_words(words);
	size_t slots = last - first + 1;
	bool is_short = slots <= SHORT_RANGE_SLOTS;

	if (is_short)
		prefetch_slots(start, slots, backward, words);
	for (size_t i = 0; i < slots && reader->count < reader->limit;)
	{
		const uint64_t *window = start + (ptrdiff_t) i * stride;
		size_t size = (reader->limit - reader->count) / 2 + 2;

		size = size < WINDOW_SLOTS ? size : WINDOW_SLOTS;
		size = size < slots - i ? size : slots - i;
		if (!is_short)
			prefetch_slots(window, size, backward, words);

		size_t end = i + prefetch_links(reader, window, size, stride, words);
		size_t inner_end = end < slots ? end : slots - 1;

		for (; i < end && reader->count < reader->limit; i++)
		{
			if (i > 0)
				i += copy_slots(reader, start + (ptrdiff_t) i * stride, inner_end - i, backward,
								words);
			if (i == end || reader->count == reader->limit)
				break;

			const uint64_t *slot = start + (ptrdiff_t) i * stride;

			if (i > 0 && i < inner_end && slot_kind(slot, words) == SLOT_POSTING)
				copy_rows(reader, slot, 0, ((const Posting *) slot)->count, words);
			else
				read_any_slot(reader, slot);
		}
	}
}

static void
read_any_slot(Reader *reader, const uint64_t *slot)
{
	FOR_WIDTH(reader->tree->words, read_slot, reader, slot);
}

static void
read_children(Reader *reader, const uint64_t *children, uint32_t first, uint32_t last)
{
	if (reader->backward)
		FOR_WIDTH(reader->tree->words, read_each_child, reader, children, first, last, true);
	else
		FOR_WIDTH(reader->tree->words, read_each_child, reader, children, first, last, false);
}

/* One shard at a time: the scan resumes by value, so splits and merges cannot disturb it. */
ALWAYS_INLINE size_t
read_range(Tree *tree, Reader *reader, uint64_t *resume, size_t words)
{
	bool backward = reader->backward;

	for (;;)
	{
		Shard *shard =
			directory_lock_shard(tree, backward ? reader->high : reader->low, false, words);
		bool continues = backward ? entry_less(reader->low, shard_low(shard), words)
								  : entry_less(shard_high(shard, words), reader->high, words);

		if (UNLIKELY(shard->residency != RANGE_RESIDENT))
		{
			tree->met_gap = true;
			entry_copy(tree->gap_end, backward ? shard_low(shard) : shard_high(shard, words),
					   words);
			continues = false;
		}
		else
			read_any_slot(reader, shard_root(shard, words));
		if (LIKELY(!continues) || reader->count == reader->limit)
		{
			shard_unlock(tree, shard, false);
			return reader->count;
		}
		entry_copy(resume, backward ? shard_low(shard) : shard_high(shard, words), words);
		shard_unlock(tree, shard, false);
		entry_step(resume, backward, words);
		*(backward ? &reader->high : &reader->low) = resume;
	}
}

size_t
range_read(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	Reader reader = {tree, range->low, range->high, out, 0, limit, backward};
	uint64_t resume[ENTRY_MAX_WORDS];

	return FOR_WIDTH(tree->words, read_range, tree, &reader, resume);
}

size_t
range_read_leaf(const Tree *tree, const uint64_t *slot, const EntryRange *range, bool backward,
				uint64_t *out, size_t limit)
{
	Reader reader = {tree, range->low, range->high, out, 0, limit, backward};

	FOR_WIDTH(tree->words, read_leaf, &reader, slot);
	return reader.count;
}
