/* Changes to a whole shard: its contents, its range and its shortcut. */
#include "tree/shard.h"

#include <string.h>

/* A pin is held for about one cache miss, unless its process has lost the CPU. */
#define SPINS_BEFORE_PAUSE 2000

static void
cross_bounds(Shard *shard, size_t words)
{
	entry_fill(shard_low(shard), UINT64_MAX, words);
	entry_fill(shard_high(shard, words), 0, words);
}

Shard *
shard_make(const Tree *tree, Arena *arena)
{
	size_t words = tree->words;
	size_t bytes = sizeof(Shard) + entry_bytes(2 + SLOT_CELLS, words) + sizeof(Arena);
	TreeRef ref = arena_allocate(tree, arena, bytes, CACHE_LINE);

	if (ref == TREE_NO_REF)
		return NULL;

	Shard *shard = memset(address_of(tree, ref), 0, bytes);

	if (tree->shared)
		tree->host->lock_init(&shard->lock);
	shard->self = ref;
	cross_bounds(shard, words);
	slot_set_data(shard_root(shard, words), NULL, 0, words);
	return shard;
}

void
shard_await_pins(const Tree *tree, Shard *shard)
{
	TREE_ASSERT(shard_is_exclusive(tree, shard));
	for (size_t spins = 0; __atomic_load_n(&shard->pins, __ATOMIC_ACQUIRE) != 0; spins++)
	{
		if (spins >= SPINS_BEFORE_PAUSE)
			tree->host->pause();
	}
}

Shortcut
shard_plan_shortcut(Shard *shard, size_t words)
{
	const uint64_t *root = shard_root(shard, words);
	const Model *model = &((const Node *) root)->model;

	if (shard->residency != RANGE_RESIDENT || slot_kind(root, words) != SLOT_NODE ||
		model->word != 0 || (model_has_kernel(model) && model->kernel != KERNEL_SPLINE))
		return (Shortcut){0};

	TreeRef second_slot = slot_ref(root, words) + slot_bytes(1, words);
	Shortcut shortcut = {.base = model->base,
						 .multiplier = model->multiplier,
						 .offset = ref_offset(second_slot),
						 .segment = (uint32_t) ref_segment(second_slot),
						 .shift = model->shift,
						 .on_spline = model->kernel == KERNEL_SPLINE,
						 .whole_keys = shard_low(shard)[words - 1] == 0 &&
									   shard_high(shard, words)[words - 1] == UINT64_MAX,
						 .slots = model->slots - 2};

	/* The model shifts its product by 63 + shift, and the shortcut by 64 + shift. */
	if (shortcut.shift > 0)
		shortcut.shift--;
	else if (shortcut.multiplier >> 63 == 0)
		shortcut.multiplier *= 2;
	else
	{
		/* The slope is 1, which does not fit. UINT64_MAX gives one less, so lower the base. */
		shortcut.multiplier = UINT64_MAX;
		shortcut.base--;
	}
	return shortcut;
}

static void
update_shortcut(Shard *shard, size_t words)
{
	shard->shortcut = shard_plan_shortcut(shard, words);
}

void
shard_install(const Tree *tree, Shard *shard, const ShardContents *contents)
{
	Arena old = *shard_arena(shard, tree->words);

	memcpy(shard_root(shard, tree->words), contents->root, slot_bytes(1, tree->words));
	*shard_arena(shard, tree->words) = contents->arena;
	update_shortcut(shard, tree->words);
	arena_release(tree, &old);
}

void
shard_cover_all(Shard *shard, size_t words)
{
	entry_fill(shard_low(shard), 0, words);
	entry_fill(shard_high(shard, words), UINT64_MAX, words);
}

size_t
shard_choose_cut(const uint64_t *entries, size_t from, size_t to, size_t words)
{
	TREE_ASSERT(from >= 1 && from <= to);

	size_t cut = (from + to) / 2;
	uint64_t widest = entries[cut * words] - entries[(cut - 1) * words];

	for (size_t i = from; i <= to; i++)
	{
		uint64_t gap = entries[i * words] - entries[(i - 1) * words];

		if (gap > widest)
		{
			widest = gap;
			cut = i;
		}
	}
	return cut;
}

/* It ends in zeroes, so that a lookup of the entry's key need not visit the range before. */
void
tree_bound_between(const uint64_t *previous, const uint64_t *entry, uint64_t *bound, size_t words)
{
	TREE_ASSERT(entry_less(previous, entry, words));
	entry_fill(bound, 0, words);
	entry_copy(bound, entry, entry_first_difference(previous, entry, words) + 1);
}

void
shard_divide_at(Shard *left, Shard *right, const uint64_t *bound, size_t words)
{
	TREE_ASSERT(entry_less(shard_low(left), bound, words) && shard_covers(left, bound, words));
	right->residency = left->residency;
	entry_copy(shard_low(right), bound, words);
	entry_copy(shard_high(right, words), shard_high(left, words), words);
	entry_copy(shard_high(left, words), bound, words);
	entry_step(shard_high(left, words), true, words);
	update_shortcut(left, words);
	update_shortcut(right, words);
}

void
shard_divide(Shard *left, Shard *right, const uint64_t *last_of_left,
			 const uint64_t *first_of_right, size_t words)
{
	uint64_t bound[ENTRY_MAX_WORDS];

	TREE_ASSERT(shard_covers(left, last_of_left, words) &&
				shard_covers(left, first_of_right, words));
	tree_bound_between(last_of_left, first_of_right, bound, words);
	shard_divide_at(left, right, bound, words);
}

void
shard_absorb_range(Shard *left, Shard *right, size_t words)
{
	TREE_ASSERT(entry_less(shard_high(left, words), shard_low(right), words));
	entry_copy(shard_high(left, words), shard_high(right, words), words);
	cross_bounds(right, words);
	update_shortcut(left, words);
}
