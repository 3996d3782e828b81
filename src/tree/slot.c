/* Packing sorted entries into a slot that needs no model (a leaf), and unpacking any slot. */
#include "tree/slot.h"

#include <string.h>

/* Inserts scatter the overflow arrays, so a gather fetches them this far ahead. */
#define SLOTS_AHEAD 24

const uint64_t slot_unused_cell[ENTRY_MAX_WORDS] = {[0 ... ENTRY_MAX_WORDS - 2] = UINT64_MAX,
													UNUSED_CELL_END};

ALWAYS_INLINE size_t
gather_cells(const uint64_t *slot, uint64_t *out, size_t words)
{
	TREE_ASSERT(slot_has_cells(slot, words));
	memcpy(out, slot, slot_bytes(1, words));
	return slot_inline_count(slot, words);
}

ALWAYS_INLINE size_t
gather(const Tree *tree, const uint64_t *slot, uint64_t *out, size_t *bytes, size_t words)
{
	if (!slot_has_link(slot, words))
		return gather_cells(slot, out, words);

	const uint64_t *target = slot_target(tree, slot, words);
	size_t count = 0;

	if (slot_kind(slot, words) == SLOT_OVERFLOW)
	{
		count = gather_cells(slot, out, words);
		memcpy(out + count * words, target, entry_bytes(overflow_count(slot, words), words));
		*bytes += entry_bytes(overflow_capacity(slot, words), words);
		return count + overflow_count(slot, words);
	}
	if (slot_kind(slot, words) == SLOT_POSTING)
	{
		const Posting *posting = (const Posting *) slot;

		for (; count < posting->count; count++, out += words)
		{
			entry_copy(out, posting->prefix, words - 1);
			out[words - 1] = target[count];
		}
		*bytes += posting->capacity * sizeof(uint64_t);
		return count;
	}

	uint32_t slots = ((const Node *) slot)->model.slots;

	for (uint32_t i = 0; i < slots; i++, target += slot_words(words))
	{
		const uint64_t *ahead = target + slot_words(words) * SLOTS_AHEAD;

		if (i + SLOTS_AHEAD < slots && slot_has_link(ahead, words))
			__builtin_prefetch(slot_target(tree, ahead, words));
		if (slot_has_link(target, words))
			count += slot_gather(tree, target, out + count * words, bytes);
		else
			count += gather_cells(target, out + count * words, words);
	}
	*bytes += slot_bytes(slots, words) + node_table_bytes(&((const Node *) slot)->model);
	return count;
}

size_t
slot_gather(const Tree *tree, const uint64_t *slot, uint64_t *out, size_t *bytes)
{
	return FOR_WIDTH(tree->words, gather, tree, slot, out, bytes);
}

static bool
share_a_key(const uint64_t *entries, size_t count, size_t words)
{
	return entry_equal(entries, entries + (count - 1) * words, words - 1);
}

bool
leaf_can_hold(const uint64_t *entries, size_t count, size_t words)
{
	return count <= LEAF_MAX_ENTRIES ||
		   (count <= POSTING_MAX_ENTRIES && share_a_key(entries, count, words));
}

size_t
leaf_bytes(const uint64_t *entries, size_t count, bool spare, size_t words)
{
	if (count <= SLOT_CELLS)
		return 0;

	bool posted = share_a_key(entries, count, words);
	size_t limit = posted ? POSTING_MAX_ENTRIES : LEAF_MAX_ENTRIES;
	size_t room = spare ? leaf_room(count, limit) : count;

	return posted ? room * sizeof(uint64_t) : entry_bytes(room - INLINE_BESIDE_LINK, words);
}

void
overflow_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory, TreeRef ref,
			   size_t capacity, size_t words)
{
	size_t outside = count - INLINE_BESIDE_LINK;

	TREE_ASSERT(count > INLINE_BESIDE_LINK && count <= LEAF_MAX_ENTRIES);
	memcpy(slot, entries, slot_bytes(1, words));
	memcpy(memory, entries + INLINE_BESIDE_LINK * words, entry_bytes(outside, words));
	slot_set_link(slot, SLOT_OVERFLOW, ref, outside, capacity, words);
}

void
leaf_write(uint64_t *slot, const uint64_t *entries, size_t count, uint64_t *memory, TreeRef ref,
		   size_t bytes, size_t words)
{
	TREE_ASSERT(leaf_can_hold(entries, count, words));
	TREE_ASSERT(bytes >= leaf_bytes(entries, count, false, words));
	if (count <= SLOT_CELLS)
		slot_set_data(slot, entries, count, words);
	else if (!share_a_key(entries, count, words))
		overflow_write(slot, entries, count, memory, ref, bytes / entry_bytes(1, words), words);
	else
	{
		Posting *posting = (Posting *) slot;

		posting->count = (uint32_t) count;
		posting->capacity = (uint32_t) (bytes / sizeof(uint64_t));
		entry_copy(posting->prefix, entries, words - 1);
		for (size_t i = 0; i < count; i++)
			memory[i] = entries[i * words + words - 1];
		slot_set_link(slot, SLOT_POSTING, ref, 0, 0, words);
	}
}
