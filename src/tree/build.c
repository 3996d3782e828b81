/*
 * BuildPartialTree (algorithm 5). The subtree is laid out in private memory, with links
 * relative to its start, and then copied into one piece of exactly its size. So nothing
 * is wasted, and running out of memory changes nothing.
 */
#include "tree/build.h"

#include "tree/buffer.h"
#include "tree/fit.h"
#include "tree/model.h"
#include "tree/slot.h"

#include <string.h>

#define MIN_SLOTS 4
/* Beyond delta, a subtree may spend this many cells an entry on its conflicts. */
#define CONFLICT_ALLOWANCE 0.35
/* What a child node is expected to take, in cells an entry. */
#define CHILD_CELLS 1.6
#define SHRINK_FACTOR 0.55
#define SHRINK_STEPS 2
#define ROUTER_KEYS_PER_SLOT 64
#define POSTING_ENTRIES_PER_SLOT 128
/* A node of few keys with many rows gets a slot for this many entries, to keep the keys apart. */
#define ENTRIES_PER_SPARE_SLOT 16
/* Empty slots beyond an edge that is appended to, as a share of the others; at most 1. */
#define APPEND_ROOM 0.55

typedef struct Builder
{
	const Tree *tree;
	const Growth *growth;
	size_t entries;
	Sample sample;
	char *image;
	size_t capacity;
	size_t used; /* more than the capacity once the image has proved too small */
} Builder;

static void build_node(Builder *builder, uint64_t *slot, const uint64_t *entries, size_t count,
					   double budget);

static uint32_t
slots_for(double cells)
{
	return (uint32_t) (cells / SLOT_CELLS) + MIN_SLOTS;
}

/* The cells that a node takes for itself and its leaves. */
static double
own_cells(const Fit *fit, size_t words)
{
	return (double) fit->model.slots * SLOT_CELLS + (double) fit->overflow_entries +
		   (double) fit->posted_entries / (double) words;
}

/*
 * Choose the node's model and its number of slots, normally as many as delta asks for. Evenly
 * spaced keys need no gaps, and get fewer. Skewed keys go mostly to children, so their node shrinks
 * until the subtree fits `budget` cells. At worst it becomes a small router, which stays in the
 * CPU's cache.
 */
static void
choose_model(Builder *builder, Fit *fit, size_t word, size_t count, double budget)
{
	const Tree *tree = builder->tree;
	Sample *sample = &builder->sample;
	TreeKernel kernel = tree->options.kernel;
	size_t cells = 0; /* that the entries would fill, if no two keys shared a slot */

	if (word == tree->words - 1)
	{
		*fit = (Fit){0};
		fit_resize(sample, fit, (uint32_t) sample->count / POSTING_ENTRIES_PER_SLOT + MIN_SLOTS);
		return;
	}
	for (size_t i = 0; i < sample->count; i++)
		cells += sample->sizes[i] < SLOT_CELLS ? sample->sizes[i] : SLOT_CELLS;

	if (sample->count <= LEAF_MAX_ENTRIES && count > 4 * cells &&
		fit_apart(sample, fit, (uint32_t) (count / ENTRIES_PER_SPARE_SLOT) + MIN_SLOTS))
		return;

	double room = tree->options.delta * (double) cells;
	size_t keys_per_slot = SLOT_CELLS;

	while (keys_per_slot > 1 && keys_per_slot * cells > SLOT_CELLS * sample->count)
		keys_per_slot--;

	uint32_t gapless_slots = (uint32_t) (sample->count / keys_per_slot) + 2;

	if ((kernel == KERNEL_AUTO || kernel == KERNEL_LINEAR) && gapless_slots <= slots_for(room) &&
		fit_within_degree(sample, fit, gapless_slots, keys_per_slot))
		return;
	fit_best_kernel(sample, fit, slots_for(room), kernel, word == 0 && tree->options.float_keys);
	for (int step = 0;
		 own_cells(fit, tree->words) + CHILD_CELLS * (double) fit->child_entries > budget; step++)
	{
		if (step == SHRINK_STEPS || fit->child_entries > cells - cells / 4)
		{
			fit_resize(sample, fit, (uint32_t) cells / ROUTER_KEYS_PER_SLOT + MIN_SLOTS);
			return;
		}
		room *= SHRINK_FACTOR;
		fit_resize(sample, fit, slots_for(room));
	}
}

/* If the newest key is at an edge, extend the node on that side (section 4.4). */
static void
leave_room_for_appends(const Builder *builder, Fit *fit, uint64_t newest_key)
{
	const Sample *sample = &builder->sample;
	size_t rank = entries_below(sample->keys, sample->count, &newest_key, 1);
	/* Concurrent appends arrive a little out of order, and NULL or infinity may lie beyond. */
	size_t edge = sample->count < 256 ? 1 + sample->count / 64 : 8;

	if ((fit->model.kernel != KERNEL_LINEAR && fit->model.kernel != KERNEL_CUT) ||
		sample->count <= LEAF_MAX_ENTRIES || (rank >= edge && rank < sample->count - edge))
		return;

	/* Trust the expected number of appends only if one line fits all entries with no children. */
	double room = (double) builder->growth->appends / (double) builder->entries;

	if (room < APPEND_ROOM || fit->child_entries > 0 || sample->entries < builder->entries)
		room = APPEND_ROOM;
	fmcd_extend_line(&fit->model, (uint32_t) (room * fit->model.slots), rank < edge);
	fit_measure(sample, fit);
}

static uint64_t *
reserve(Builder *builder, size_t bytes, size_t alignment, TreeRef *ref)
{
	*ref = round_up(builder->used, alignment);
	builder->used = *ref + bytes;
	return builder->used <= builder->capacity ? (uint64_t *) (builder->image + *ref) : NULL;
}

/* Fill a node's slots. On entry, the first word of each holds its number of entries. */
ALWAYS_INLINE void
fill_children(Builder *builder, uint64_t *child, uint32_t slots, const uint64_t *entries,
			  double cells_per_entry, size_t words)
{
	for (uint32_t i = 0; i < slots; i++, child += slot_words(words))
	{
		size_t count = child[0];

		if (count <= SLOT_CELLS)
			slot_set_data(child, entries, count, words);
		else if (leaf_can_hold(entries, count, words))
		{
			size_t bytes = leaf_bytes(entries, count, false, words);
			TreeRef ref;
			uint64_t *memory = reserve(builder, bytes, sizeof(uint64_t), &ref);

			if (memory != NULL)
				leaf_write(child, entries, count, memory, ref, bytes, words);
		}
		else
			build_node(builder, child, entries, count, cells_per_entry * (double) count);
		entries += count * words;
	}
}

static void
build_node(Builder *builder, uint64_t *slot, const uint64_t *entries, size_t count, double budget)
{
	size_t words = builder->tree->words;
	const uint64_t *last = entries + (count - 1) * words;
	size_t word = entry_first_difference(entries, last, words);
	Node *node = (Node *) slot;
	Fit fit;
	TreeRef ref;

	TREE_ASSERT(word < words);
	sample_gather(&builder->sample, entries + word, count, words);
	choose_model(builder, &fit, word, count, budget);

	double cells_per_entry = fit.child_entries == 0
								 ? CHILD_CELLS
								 : (budget - own_cells(&fit, words)) / (double) fit.child_entries;
	double allowance = builder->tree->options.delta + CONFLICT_ALLOWANCE;

	if (builder->growth != NULL && entry_within(builder->growth->newest, entries, last, words))
		leave_room_for_appends(builder, &fit, builder->growth->newest[word]);

	size_t table_bytes = node_table_bytes(&fit.model);
	uint64_t *table =
		reserve(builder, table_bytes + slot_bytes(fit.model.slots, words), CACHE_LINE, &ref);

	if (table == NULL)
		return;
	if (table_bytes > 0)
		spline_write(builder->sample.pieces, builder->sample.piece_count, table);

	uint64_t *children = table + table_bytes / sizeof(uint64_t);

	*node = (Node){.model = fit.model, .entries = (uint16_t) count, .built = (uint16_t) count};
	node->model.word = (uint8_t) word;
	node->model.conflict_degree = (uint16_t) fit.most_keys;
	entry_copy(node->prefix, entries, word);
	slot_set_link(slot, SLOT_NODE, ref + table_bytes, 0, 0, words);

	/* Building a child overwrites the sample, so first save each slot's count in that slot. */
	for (uint32_t i = 0; i < fit.model.slots; i++)
		children[i * slot_words(words)] = builder->sample.loads[i].entries;
	FOR_WIDTH(words, fill_children, builder, children, fit.model.slots, entries,
			  cells_per_entry < allowance ? cells_per_entry : allowance);
}

/* Turn the image's relative links into references. */
static void
relocate(const Builder *builder, uint64_t *slots, uint32_t count, TreeRef start)
{
	size_t words = builder->tree->words;

	for (uint32_t i = 0; i < count; i++, slots += slot_words(words))
	{
		if (slot_kind(slots, words) == SLOT_NODE)
			relocate(builder, (uint64_t *) (builder->image + slot_ref(slots, words)),
					 ((Node *) slots)->model.slots, start);
		slots[slot_words(words) - 1] += slot_has_link(slots, words) ? start << LINK_REF_SHIFT : 0;
	}
}

static bool
build_image(Builder *builder, uint64_t *top, const uint64_t *entries, size_t count)
{
	const Tree *tree = builder->tree;
	double cells = (tree->options.delta + CONFLICT_ALLOWANCE) * (double) count;
	size_t appends = builder->growth != NULL ? builder->growth->appends : 0;
	size_t most_slots = (2 + appends / count) * slots_for(cells);
	size_t work = round_up(sample_bytes(count, most_slots), CACHE_LINE);

	for (builder->capacity = entry_bytes((size_t) (3 * cells) + 2 * appends, tree->words);;
		 builder->capacity *= 2)
	{
		char *memory = tree->host->scratch(TREE_SCRATCH_WORK, work + builder->capacity);

		if (memory == NULL)
			return false;
		sample_init(&builder->sample, memory, count);
		builder->image = memory + work;
		builder->used = 0;
		build_node(builder, top, entries, count, cells);
		if (builder->used <= builder->capacity)
			return true;
	}
}

static bool
build_leaf(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries, size_t count,
		   bool spare)
{
	size_t bytes = leaf_bytes(entries, count, spare, tree->words);

	if (bytes == 0)
	{
		slot_set_data(slot, entries, count, tree->words);
		return true;
	}

	TreeRef ref = arena_allocate(tree, arena, bytes, sizeof(uint64_t));

	if (ref == TREE_NO_REF)
		return false;
	leaf_write(slot, entries, count, address_of(tree, ref), ref, bytes, tree->words);
	return true;
}

bool
build_subtree(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries, size_t count,
			  const Growth *growth)
{
	TREE_ASSERT(strictly_ascending(entries, count, tree->words));
	TREE_ASSERT(count <= UINT16_MAX);
	if (leaf_can_hold(entries, count, tree->words))
		return build_leaf(tree, arena, slot, entries, count, growth != NULL);

	Builder builder = {.tree = tree, .growth = growth, .entries = count};
	uint64_t top[SLOT_CELLS * ENTRY_MAX_WORDS] = {0};

	if (!build_image(&builder, top, entries, count))
		return false;

	TreeRef start = arena_allocate(tree, arena, builder.used, CACHE_LINE);

	if (start == TREE_NO_REF)
		return false;
	relocate(&builder, top, 1, start);
	memcpy(address_of(tree, start), builder.image, builder.used);
	memcpy(slot, top, slot_bytes(1, tree->words));
	return true;
}

bool
build_buffer(const Tree *tree, Arena *arena, uint64_t *slot, const uint64_t *entries, size_t count)
{
	size_t words = tree->words;
	const uint64_t *last = entries + (count - 1) * words;
	size_t word = entry_first_difference(entries, last, words);
	Model model = {.highest = last[word],
				   .kernel = KERNEL_STEPS,
				   .word = (uint8_t) word,
				   .conflict_degree = BUFFER_SLOT_ENTRIES};
	size_t table_bytes = node_table_bytes(&model);
	TreeRef ref =
		arena_allocate(tree, arena, table_bytes + slot_bytes(BUFFER_SLOTS, words), CACHE_LINE);

	TREE_ASSERT(word < words - 1 && count <= SHARD_TARGET_ENTRIES / 2);
	if (ref == TREE_NO_REF)
		return false;

	uint64_t *steps = address_of(tree, ref);

	for (size_t first = 0, end; first < count; first = end, model.slots++)
	{
		end = first + BUFFER_SLOT_ENTRIES < count ? first + BUFFER_SLOT_ENTRIES : count;
		steps[model.slots] = entries[(end - 1) * words + word];
		while (end < count && entries[end * words + word] == steps[model.slots])
			end++;
		if (!build_subtree(tree, arena, steps + BUFFER_SLOTS + model.slots * slot_words(words),
						   entries + first * words, end - first, &(Growth){last, 0}))
			return false;
	}

	Node *node = (Node *) slot;

	*node = (Node){.model = model, .entries = (uint16_t) count, .built = (uint16_t) count};
	entry_copy(node->prefix, entries, word);
	slot_set_link(slot, SLOT_NODE, ref + table_bytes, 0, 0, words);
	return true;
}
