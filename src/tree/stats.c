/*
 * Tree statistics: a walk over the whole tree that counts its parts and can check its invariants.
 */
#include "tree/directory.h"

typedef struct Walk
{
	const Tree *tree;
	TreeStats *stats;
	bool check;
	uint64_t *root;
	EntryRange remaining; /* of the shard, after the entries seen so far */
	bool exhausted;
} Walk;

static void
note_fault(Walk *walk, bool broken, const char *fault)
{
	if (broken && walk->stats->fault == NULL)
		walk->stats->fault = fault;
}

static TreeLevel *
level_at(TreeStats *stats, uint32_t depth)
{
	if (depth > stats->height)
		stats->height = depth;
	return &stats->levels[(depth < TREE_STATS_LEVELS ? depth : TREE_STATS_LEVELS) - 1];
}

static void
check_entry(Walk *walk, const uint64_t *leaf, const uint64_t *entry)
{
	size_t words = walk->tree->words;
	const uint64_t *slot = walk->root;

	note_fault(walk, (entry[words - 1] & ENTRY_SPARE_MASK) != 0, "an entry is malformed");
	note_fault(walk,
			   walk->exhausted ||
				   !entry_within(entry, walk->remaining.low, walk->remaining.high, words),
			   "an entry is out of order or outside its shard");
	walk->exhausted = !entry_range_after(&walk->remaining, entry, false, words);
	while (slot != leaf && slot_kind(slot, words) == SLOT_NODE && walk->stats->fault == NULL)
		slot = node_descend(walk->tree, slot, entry, words);
	note_fault(walk, slot != leaf, "an entry is not where the models predict");
}

static bool
leaf_is_well_formed(const uint64_t *slot, size_t words)
{
	const Posting *posting = (const Posting *) slot;
	size_t inline_count = slot_inline_count(slot, words);

	switch (slot_kind(slot, words))
	{
		case SLOT_POSTING:
			return posting->count > 0 && posting->count <= posting->capacity &&
				   posting->capacity <= POSTING_MAX_ENTRIES;
		case SLOT_OVERFLOW:
			return inline_count == INLINE_BESIDE_LINK && overflow_count(slot, words) > 0 &&
				   overflow_count(slot, words) <= overflow_capacity(slot, words) &&
				   INLINE_BESIDE_LINK + overflow_capacity(slot, words) <= LEAF_MAX_ENTRIES;
		case SLOT_DATA:
		case SLOT_DATA_FULL:
			return true;
		default:
			return false;
	}
}

static void
check_leaf(Walk *walk, const uint64_t *slot)
{
	size_t words = walk->tree->words;
	size_t bytes = 0;
	uint64_t entries[POSTING_MAX_ENTRIES * ENTRY_MAX_WORDS];

	note_fault(walk, !leaf_is_well_formed(slot, words), "a slot is malformed");
	if (walk->stats->fault != NULL)
		return;

	size_t count = slot_gather(walk->tree, slot, entries, &bytes);
	size_t hint = INLINE_BESIDE_LINK * words;

	note_fault(walk,
			   slot_kind(slot, words) == SLOT_OVERFLOW &&
				   !entry_equal(slot + hint, entries + hint, words - 1),
			   "a slot disagrees with its overflow array");
	for (size_t i = 0; i < count; i++)
		check_entry(walk, slot, entries + i * words);
}

static bool
model_is_well_formed(const Walk *walk, const uint64_t *slot)
{
	const Model *model = &((const Node *) slot)->model;

	if (model->word >= walk->tree->words || model->slots < model_least_slots(model))
		return false;
	if (model->kernel == KERNEL_STEPS)
		return slot == walk->root && model->slots <= BUFFER_SLOTS;
	if (model->kernel == KERNEL_CUT)
		return model->cut.from < model->cut.to && model->cut.to < 64;
	return model->kernel < KERNEL_COUNT;
}

/* The statistics know only the kernels that an option can name. */
static TreeKernel
nearest_named_kernel(const Model *model)
{
	if (model->kernel == KERNEL_STEPS)
		return KERNEL_SPLINE;
	return model->kernel == KERNEL_CUT ? KERNEL_LINEAR : (TreeKernel) model->kernel;
}

/* The slot belongs to a node at `depth`. Returns the entries at and below it. */
static size_t
walk_slot(Walk *walk, const uint64_t *slot, uint32_t depth)
{
	size_t words = walk->tree->words;
	TreeStats *stats = walk->stats;
	const Node *node = (const Node *) slot;
	size_t count = 0;

	if (slot_kind(slot, words) != SLOT_NODE)
	{
		TreeLevel *level = level_at(stats, depth);

		if (walk->check)
			check_leaf(walk, slot);
		count = slot_entry_count(slot, words);
		level->entries += count;
		if (slot_kind(slot, words) == SLOT_POSTING)
			level->overflow_entries += count;
		else if (slot_kind(slot, words) == SLOT_OVERFLOW)
			level->overflow_entries += overflow_count(slot, words);
		return count;
	}

	note_fault(walk, !model_is_well_formed(walk, slot), "a node's model is malformed");
	if (stats->fault != NULL)
		return 0;
	level_at(stats, depth + 1)->nodes++;
	level_at(stats, depth + 1)->slots += node->model.slots;
	stats->kernels[nearest_named_kernel(&node->model)]++;
	if (node->model.word < words - 1 && node->model.conflict_degree > stats->conflict_degree)
		stats->conflict_degree = node->model.conflict_degree;
	for (uint32_t i = 0; i < node->model.slots && stats->fault == NULL; i++)
		count += walk_slot(walk, node_child(walk->tree, slot, i, words), depth + 1);
	note_fault(walk, count != node->entries, "a node's count of entries is wrong");
	return count;
}

static void
check_shard(Walk *walk, Shard *shard)
{
	Shortcut planned = shard_plan_shortcut(shard, walk->tree->words);

	note_fault(walk, directory_find(walk->tree, shard_low(shard)) != shard,
			   "the directory does not lead to a shard");
	note_fault(walk,
			   shard->residency == RANGE_ABSENT &&
				   slot_entry_count(walk->root, walk->tree->words) > 0,
			   "an absent range has entries");
	note_fault(walk, memcmp(&planned, &shard->shortcut, offsetof(Shortcut, open_slots)) != 0,
			   "a shard's shortcut disagrees with its root");
}

bool
tree_stats_step(const Tree *tree, TreeStats *stats, bool check)
{
	size_t words = tree->words;
	Shard *shard = directory_lock_shard(tree, stats->next, false, words);
	Walk walk = {.tree = tree, .stats = stats, .check = check, .root = shard_root(shard, words)};

	entry_copy(walk.remaining.low, shard_low(shard), words);
	entry_copy(walk.remaining.high, shard_high(shard, words), words);
	walk_slot(&walk, walk.root, 1);
	if (check)
		check_shard(&walk, shard);
	entry_copy(stats->next, shard_high(shard, words), words);
	shard_unlock(tree, shard, false);

	level_at(stats, 1)->nodes = 1;
	level_at(stats, 1)->slots = ++stats->shards;
	stats->adjustments = RACY_LOAD(tree->header->adjustments);
	return stats->fault == NULL && entry_step(stats->next, false, words);
}

TreeLevel
tree_stats_total(const TreeStats *stats)
{
	TreeLevel total = {0};

	for (int i = 0; i < TREE_STATS_LEVELS; i++)
	{
		total.nodes += stats->levels[i].nodes;
		total.slots += stats->levels[i].slots;
		total.entries += stats->levels[i].entries;
		total.overflow_entries += stats->levels[i].overflow_entries;
	}
	return total;
}

double
tree_stats_average_height(const TreeStats *stats)
{
	double entries = (double) tree_stats_total(stats).entries;
	double depths = 0;

	for (int i = 0; i < TREE_STATS_LEVELS; i++)
		depths += (double) stats->levels[i].entries * (i + 1);
	return entries > 0 ? depths / entries : 0;
}
