/* Range queries (section 4.1.2). */
#include "tree/range.h"

#include "tree/shard.h"

#include <string.h>

/* A range fetches its slots this far ahead. */
#define SLOTS_AHEAD 8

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

static void read_children(Reader *reader, const uint64_t *slot, uint32_t first, uint32_t last);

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
	/* The key beside the link spares most lookups the second miss. */
	bool reaches_array = !entry_less(reader->high, slot + INLINE_BESIDE_LINK * words, words - 1);

	if (!reader->backward)
		read_cells(reader, slot, INLINE_BESIDE_LINK, words);
	if (reaches_array)
		read_cells(reader, slot_target(reader->tree, slot, words), overflow_count(slot, words),
				   words);
	if (reader->backward)
		read_cells(reader, slot, INLINE_BESIDE_LINK, words);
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

	if (entry_equal(posting->prefix, reader->low, last))
		from = entries_below(list, posting->count, reader->low + last, 1);
	if (entry_equal(posting->prefix, reader->high, last))
		to = entries_through(list, posting->count, reader->high + last, 1);
	if (from >= to)
		return;

	size_t room = reader->limit - reader->count;
	size_t count = to - from < room ? to - from : room;
	uint64_t *entry = reader->out + reader->count * words;
	bool backward = reader->backward;

	reader->count += count;
	for (size_t i = 0; i < count; i++, entry += words)
	{
		entry_copy(entry, posting->prefix, last);
		entry[last] = list[backward ? to - 1 - i : from + i];
	}
}

ALWAYS_INLINE void
read_slot(Reader *reader, const uint64_t *slot, size_t words)
{
	while (slot_kind(slot, words) == SLOT_NODE)
	{
		const Node *node = (const Node *) slot;
		uint32_t first = node_locate(node, reader->low, words);

		if (entry_first_difference(reader->low, reader->high, words) <= node->model.word)
		{
			uint32_t last = node_locate(node, reader->high, words);

			if (first != last)
			{
				read_children(reader, slot, first, last);
				return;
			}
		}
		slot = node_child(reader->tree, slot, first, words);
	}
	if (__builtin_expect(!slot_has_link(slot, words), 1))
		read_cells(reader, slot, SLOT_CELLS, words);
	else if (slot_kind(slot, words) == SLOT_OVERFLOW)
		read_overflow(reader, slot, words);
	else
		read_posting(reader, slot, words);
}

/* All of a DATA slot is wanted, and there is room for it: no comparisons. */
ALWAYS_INLINE void
copy_data_slot(Reader *reader, const uint64_t *slot, size_t words)
{
	size_t count = slot_inline_count(slot, words);
	uint64_t *out = reader->out + reader->count * words;

	reader->count += count;
	if (!reader->backward)
		memcpy(out, slot, slot_bytes(1, words));
	else
	{
		for (size_t i = 0; i < SLOT_CELLS; i++)
			entry_copy(out + i * words, slot + (count - 1 - i) % SLOT_CELLS * words, words);
	}
}

ALWAYS_INLINE void
read_each_child(Reader *reader, const uint64_t *slot, uint32_t first, uint32_t last, size_t words)
{
	const uint64_t *children = slot_target(reader->tree, slot, words);
	ptrdiff_t ahead =
		(reader->backward ? -SLOTS_AHEAD : SLOTS_AHEAD) * (ptrdiff_t) slot_words(words);

	for (uint32_t i = first; i <= last && reader->count < reader->limit; i++)
	{
		const uint64_t *child =
			children + (reader->backward ? first + last - i : i) * slot_words(words);

		if (i + SLOTS_AHEAD <= last)
			__builtin_prefetch(child + ahead);
		if (i > first && i < last && !slot_has_link(child, words) &&
			reader->limit - reader->count >= SLOT_CELLS)
			copy_data_slot(reader, child, words);
		else
			read_slot(reader, child, words);
	}
}

static void
read_children(Reader *reader, const uint64_t *slot, uint32_t first, uint32_t last)
{
	FOR_WIDTH(reader->tree->words, read_each_child, reader, slot, first, last);
}

/* One shard at a time: the scan resumes by value, so splits and merges cannot disturb it. */
ALWAYS_INLINE size_t
read_range(Reader *reader, size_t words)
{
	const Tree *tree = reader->tree;
	bool backward = reader->backward;
	uint64_t resume[ENTRY_MAX_WORDS];

	for (;;)
	{
		Shard *shard = shard_lock(tree, backward ? reader->high : reader->low, false, words);
		bool continues = backward ? entry_less(reader->low, shard_low(shard), words)
								  : entry_less(shard_high(shard, words), reader->high, words);

		read_slot(reader, shard_root(shard, words), words);
		if (__builtin_expect(!continues, 1) || reader->count == reader->limit)
		{
			tree_unlock(tree, &shard->lock);
			return reader->count;
		}
		entry_copy(resume, backward ? shard_low(shard) : shard_high(shard, words), words);
		tree_unlock(tree, &shard->lock);
		entry_step(resume, backward, words);
		*(backward ? &reader->high : &reader->low) = resume;
	}
}

size_t
range_read(const Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	Reader reader = {tree, range->low, range->high, out, 0, limit, backward};

	return FOR_WIDTH(tree->words, read_range, &reader);
}

size_t
range_read_below(const Tree *tree, const uint64_t *slot, const EntryRange *range, bool backward,
				 uint64_t *out, size_t limit)
{
	Reader reader = {tree, range->low, range->high, out, 0, limit, backward};

	FOR_WIDTH(tree->words, read_slot, &reader, slot);
	return reader.count;
}
