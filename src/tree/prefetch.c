/* Fetching ahead, so that the cache misses of several operations overlap. */
#include "tree/buffer.h"
#include "tree/directory.h"

/* About as many misses as a CPU can wait for at once. */
#define STAGE_ENTRIES 16
#define NO_SLOT UINT32_MAX

/* A slot of a shard's root, as it was a moment ago. */
typedef struct Place
{
	Shard *shard;
	uint32_t slot;
	bool appends; /* to an edge buffer, whose end is in the cache already */
} Place;

ALWAYS_INLINE void
fetch_slot(uintptr_t slot, size_t words)
{
	__builtin_prefetch((const void *) slot);
	if (words > ENTRY_MIN_WORDS)
	{
		__builtin_prefetch((const void *) (slot + CACHE_LINE));
		__builtin_prefetch((const void *) (slot + slot_bytes(1, words) - 1));
	}
}

/* The root's slots, or NULL if it has none that may be read now. The caller holds a pin. */
ALWAYS_INLINE const uint64_t *
root_slots(const Tree *tree, Shard *shard, size_t words)
{
	const uint64_t *root = shard_root(shard, words);

	if (!shard_is_open(shard) || slot_kind(root, words) != SLOT_NODE ||
		!slot_target_is_mapped(tree, root, words))
		return NULL;
	return slot_target(tree, root, words);
}

ALWAYS_INLINE Place
fetch_first_level(const Tree *tree, const uint64_t *entry, size_t words)
{
	Place place = {directory_guess(tree, entry, words), NO_SLOT, false};
	const Shortcut *shortcut = &place.shard->shortcut;
	uint64_t index = shard_shortcut_slot(place.shard, entry[0]);

	/* The shortcut may be changing, but this address is only prefetched. */
	if (LIKELY(index < shortcut->slots && !shortcut->on_spline))
	{
		uintptr_t second_slot = tree->segments[RACY_LOAD(shortcut->segment)] + shortcut->offset;

		fetch_slot(second_slot + slot_bytes(index, words), words);
		place.slot = (uint32_t) index + 1;
		return place;
	}
	shard_pin(place.shard, tree->shared);

	const uint64_t *slots = root_slots(tree, place.shard, words);
	const uint64_t *root = shard_root(place.shard, words);

	place.appends = slots != NULL && slot_is_buffer(root, words) &&
					buffer_is_appended((const Node *) root, entry, words);
	if (slots != NULL && !place.appends)
	{
		place.slot = node_locate((const Node *) root, slots, entry, words);
		fetch_slot((uintptr_t) (slots + place.slot * slot_words(words)), words);
	}
	shard_unpin(place.shard, tree->shared);
	return place;
}

ALWAYS_INLINE void
fetch_target(const Tree *tree, const uint64_t *slot, const uint64_t *entry, size_t words)
{
	if (LIKELY(!slot_has_link(slot, words)) || !slot_target_is_mapped(tree, slot, words))
		return;
	if (slot_kind(slot, words) == SLOT_NODE)
		fetch_slot((uintptr_t) node_descend(tree, slot, entry, words), words);
	else
	{
		/* Arrays are not aligned, so even a short one may cross into a second line. */
		__builtin_prefetch(slot_target(tree, slot, words));
		__builtin_prefetch(slot_target(tree, slot, words) + CACHE_LINE / sizeof(uint64_t) - 1);
	}
}

/* Prefetch what the slot links to. If the root was rebuilt meanwhile, this is useless but safe. */
ALWAYS_INLINE void
fetch_second_level(const Tree *tree, Place place, const uint64_t *entry, size_t words)
{
	shard_pin(place.shard, tree->shared);

	const uint64_t *slots = root_slots(tree, place.shard, words);

	if (slots != NULL && place.slot < ((const Node *) shard_root(place.shard, words))->model.slots)
		fetch_target(tree, slots + place.slot * slot_words(words), entry, words);
	shard_unpin(place.shard, tree->shared);
}

void
tree_prefetch(const Tree *tree, const uint64_t *entry)
{
	FOR_WIDTH(tree->words, fetch_first_level, tree, entry);
}

ALWAYS_INLINE void
fetch_in_stages(const Tree *tree, const uint64_t *entries, size_t count, size_t stride,
				size_t words)
{
	Place places[STAGE_ENTRIES];

	for (size_t i = 0; i < count; i++)
	{
		const uint64_t *entry = entries + i * stride;
		bool appends_too =
			i > 0 && places[i - 1].appends &&
			entry_within(entry, entry - stride, shard_high(places[i - 1].shard, words), words);

		places[i] = appends_too ? places[i - 1] : fetch_first_level(tree, entry, words);
	}
	for (size_t i = 0; i < count; i++)
	{
		if (places[i].slot != NO_SLOT)
			fetch_second_level(tree, places[i], entries + i * stride, words);
	}
}

void
tree_prefetch_many(const Tree *tree, const uint64_t *entries, size_t count, size_t stride)
{
	for (size_t done = 0; done < count; done += STAGE_ENTRIES)
	{
		const uint64_t *first = entries + done * stride;
		size_t size = count - done < STAGE_ENTRIES ? count - done : STAGE_ENTRIES;

		if (tree->words == TWO_WORD_KEY)
			fetch_in_stages(tree, first, size, stride, TWO_WORD_KEY);
		else
			FOR_WIDTH(tree->words, fetch_in_stages, tree, first, size, stride);
	}
}
