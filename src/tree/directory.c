/* Changes to the directory of shards. shard.h says why readers need no lock. */
#include "tree/fit.h"
#include "tree/shard.h"

#include <string.h>

#define FIRST_CAPACITY 4
#define SLOTS_PER_SHARD 4

static size_t
model_slots(size_t shards)
{
	return SLOTS_PER_SHARD * shards + 2;
}

static size_t
directory_bytes(size_t capacity, size_t words)
{
	return sizeof(Directory) + entry_bytes(capacity, words + 1) +
		   (model_slots(capacity) + 1) * sizeof(uint32_t);
}

/* Fit the model to the shards' bounds. One slot, and so a binary search, is the fallback. */
static void
refit(const Tree *tree, Directory *directory)
{
	size_t words = tree->words;
	uint32_t bounds = directory->count - 1;
	uint32_t slots = (uint32_t) model_slots(directory->count);
	uint32_t *starts = directory_starts(directory, words);
	void *memory =
		bounds < 2 ? NULL : tree->host->scratch(TREE_SCRATCH_WORK, sample_bytes(bounds, slots));
	SlotLoad everything = {.entries = bounds};
	const SlotLoad *loads = &everything;
	Fit fit = {.model = {.slots = 1}};
	Sample sample;

	if (memory != NULL)
	{
		sample_init(&sample, memory, bounds);
		sample_gather(&sample, directory_lows(directory) + words, bounds, words);
		if (sample.count >= 2)
		{
			fit_best_kernel(&sample, &fit, slots, KERNEL_AUTO, tree->options.float_keys);
			loads = sample.loads;
		}
	}
	directory->model = fit.model;
	for (uint32_t slot = 0; slot < fit.model.slots; slot++)
		RACY_STORE(starts[slot + 1], starts[slot] + loads[slot].entries);
}

/* Publish a copy with room for more shards. Readers may go on using the old one. */
static bool
grow(const Tree *tree, Directory *old, TreeRef any_shard)
{
	size_t words = tree->words;
	uint32_t capacity = old != NULL ? 2 * old->capacity : FIRST_CAPACITY;
	size_t bytes = directory_bytes(capacity, words);
	TreeRef ref = arena_allocate(tree, &tree->header->arena, bytes, CACHE_LINE);

	if (ref == TREE_NO_REF)
		return false;

	Directory *directory = memset(tree_address(tree, ref), 0, bytes);

	directory->capacity = capacity;
	directory->count = old != NULL ? old->count : 1;
	for (uint32_t i = 0; i < capacity; i++)
		directory->body[i] = old != NULL && i < old->count ? old->body[i] : any_shard;
	if (old != NULL)
		memcpy(directory_lows(directory), directory_lows(old), entry_bytes(old->count, words));
	refit(tree, directory);
	__atomic_store_n(&tree->header->directory, ref, __ATOMIC_RELEASE);
	return true;
}

static void
cross_bounds(Shard *shard, size_t words)
{
	entry_fill(shard_low(shard), UINT64_MAX, words);
	entry_fill(shard_high(shard, words), 0, words);
}

static Shard *
make_shard(const Tree *tree)
{
	size_t words = tree->words;
	size_t bytes = sizeof(Shard) + entry_bytes(2 + SLOT_CELLS, words) + sizeof(Arena);
	TreeRef ref = arena_allocate(tree, &tree->header->arena, bytes, CACHE_LINE);

	if (ref == TREE_NO_REF)
		return NULL;

	Shard *shard = memset(tree_address(tree, ref), 0, bytes);

	if (tree->host->lock_init != NULL)
		tree->host->lock_init(&shard->lock);
	shard->self = ref;
	cross_bounds(shard, words);
	slot_set_data(shard_root(shard, words), NULL, 0, words);
	tree->header->shards_made++;
	return shard;
}

/* One empty shard that covers everything. */
bool
directory_create(Tree *tree)
{
	Shard *shard = make_shard(tree);

	if (shard == NULL)
		return false;
	entry_fill(shard_low(shard), 0, tree->words);
	entry_fill(shard_high(shard, tree->words), UINT64_MAX, tree->words);
	return grow(tree, NULL, shard->self);
}

static uint32_t
position_of(const Tree *tree, Directory *directory, const uint64_t *entry)
{
	return (uint32_t) entries_through(directory_lows(directory), directory->count, entry,
									  tree->words) -
		   1;
}

/* The shard that covered the entry when the directory was locked. */
Shard *
directory_find(const Tree *tree, const uint64_t *entry)
{
	tree_lock(tree, &tree->header->directory_lock, false);

	Directory *directory = directory_of(tree);
	TreeRef shard = directory->body[position_of(tree, directory, entry)];

	tree_unlock(tree, &tree->header->directory_lock);
	return tree_address(tree, shard);
}

/* An unused shard, or NULL. The directory keeps room for it, so adding it cannot fail. */
Shard *
directory_take_shard(const Tree *tree)
{
	TreeHeader *header = tree->header;
	Shard *shard = NULL;

	tree_lock(tree, &header->directory_lock, true);

	Directory *directory = directory_of(tree);

	if (header->unused_shards != TREE_NO_REF)
	{
		shard = tree_address(tree, header->unused_shards);
		header->unused_shards = shard->next_unused;
	}
	else if (header->shards_made < directory->capacity || grow(tree, directory, directory->body[0]))
		shard = make_shard(tree);
	tree_unlock(tree, &header->directory_lock);
	return shard;
}

static void
set_position(Directory *directory, uint32_t position, TreeRef shard, const uint64_t *low,
			 size_t words)
{
	__atomic_store_n(&directory->body[position], shard, __ATOMIC_RELEASE);
	entry_copy(directory_lows(directory) + position * words, low, words);
}

static void
move_position(Directory *directory, uint32_t to, uint32_t from, size_t words)
{
	set_position(directory, to, directory->body[from], directory_lows(directory) + from * words,
				 words);
}

/* Without `refit_model`, guesses are poor until directory_refit(). */
void
directory_add(const Tree *tree, Shard *shard, bool refit_model)
{
	tree_lock(tree, &tree->header->directory_lock, true);

	Directory *directory = directory_of(tree);
	uint32_t position = position_of(tree, directory, shard_low(shard)) + 1;

	for (uint32_t i = directory->count++; i > position; i--)
		move_position(directory, i, i - 1, tree->words);
	set_position(directory, position, shard->self, shard_low(shard), tree->words);
	if (refit_model)
		refit(tree, directory);
	tree_unlock(tree, &tree->header->directory_lock);
}

/* The caller holds the locks of this shard and of the one that takes over its range. */
void
directory_remove(const Tree *tree, Shard *shard)
{
	tree_lock(tree, &tree->header->directory_lock, true);

	Directory *directory = directory_of(tree);

	for (uint32_t i = position_of(tree, directory, shard_low(shard)) + 1; i < directory->count; i++)
		move_position(directory, i - 1, i, tree->words);
	directory->count--;
	refit(tree, directory);
	cross_bounds(shard, tree->words);
	shard->next_unused = tree->header->unused_shards;
	tree->header->unused_shards = shard->self;
	tree_unlock(tree, &tree->header->directory_lock);
}

void
directory_refit(const Tree *tree)
{
	tree_lock(tree, &tree->header->directory_lock, true);
	refit(tree, directory_of(tree));
	tree_unlock(tree, &tree->header->directory_lock);
}
