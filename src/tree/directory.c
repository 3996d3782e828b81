/* Searching and changing the directory of shards. directory.h says why readers need no lock. */
#include "tree/directory.h"

#define FIRST_CAPACITY 4
#define CELLS_PER_SHARD 4
/* A line may leave out this share of the bounds at each end, if they lie far from the rest. */
#define OUTLIER_DIVISOR 8
#define CROWDED_DIVISOR 16

/* The model names one cell fewer, as directory_predict() also reads the next cell. */
static size_t
cells_for(size_t shards)
{
	return CELLS_PER_SHARD * shards + 1;
}

static TreeRef *
refs_of(Directory *directory)
{
	return (TreeRef *) (directory->cells + cells_for(directory->capacity));
}

static uint64_t *
lows_of(Directory *directory)
{
	return refs_of(directory) + directory->capacity;
}

static uint32_t *
positions_of(Directory *directory, size_t words)
{
	return (uint32_t *) (lows_of(directory) + directory->capacity * words);
}

static size_t
directory_bytes(size_t capacity, size_t words)
{
	return sizeof(Directory) + entry_bytes(capacity, words + 1) +
		   cells_for(capacity) * (sizeof(DirectoryCell) + sizeof(uint32_t));
}

static void
lock_directory(const Tree *tree, bool exclusive)
{
	if (tree->shared)
		tree->host->lock(&tree->header->directory_lock, exclusive);
}

static void
unlock_directory(const Tree *tree)
{
	if (tree->shared)
		tree->host->unlock(&tree->header->directory_lock);
}

/* The first word of a shard's highest entry. */
static uint64_t
top_of(Directory *directory, uint32_t position, size_t words)
{
	static const uint64_t zeroes[ENTRY_MAX_WORDS];
	const uint64_t *next = lows_of(directory) + (position + 1) * words;

	if (position + 1 == directory->count)
		return UINT64_MAX;
	return next[0] - entry_equal(next + 1, zeroes, words - 1);
}

static DirectoryModel
make_curve(DirectoryShape shape, uint64_t origin, uint64_t end, double bend, size_t last_cell)
{
	DirectoryModel model = {origin, UINT64_MAX, last_cell, bend, shape};
	uint64_t span = directory_distance(&model, shape, end);

	if (span > last_cell)
		model.multiplier = (uint64_t) ((DoubleWord) last_cell * UINT64_MAX / span);
	return model;
}

/* Whether the curve beats a search: few shards may end in the same cell as their neighbour. */
static bool
keeps_shards_apart(Directory *directory, const DirectoryModel *model, size_t words)
{
	uint64_t previous = top_of(directory, 0, words);
	size_t crowded = 0;

	for (uint32_t i = 1; i + 1 < directory->count; i++)
	{
		uint64_t top = top_of(directory, i, words);

		crowded += top != previous && directory_along_curve(model, model->shape, top) ==
										  directory_along_curve(model, model->shape, previous);
		previous = top;
	}
	return crowded <= directory->count / CROWDED_DIVISOR;
}

static DirectoryModel
choose_model(Directory *directory, size_t words)
{
	if (directory->count < 3)
		return (DirectoryModel){.shape = DIRECTORY_LINE};

	uint32_t last = directory->count - 2;
	size_t last_cell = cells_for(directory->count) - 2;
	uint64_t lowest = top_of(directory, 0, words);
	uint64_t highest = top_of(directory, last, words);
	uint64_t low = top_of(directory, last / OUTLIER_DIVISOR, words);
	uint64_t high = top_of(directory, last - last / OUTLIER_DIVISOR, words);
	uint64_t margin = (high - low) / 2;
	DirectoryModel model =
		make_curve(DIRECTORY_LINE, low - lowest > margin ? low - margin : lowest,
				   highest - high > margin ? high + margin : highest, 0, last_cell);

	if (keeps_shards_apart(directory, &model, words))
		return model;
	model = make_curve(DIRECTORY_LOGARITHM, lowest, highest,
					   (double) (top_of(directory, 1, words) - lowest) / 2 + 1, last_cell);
	if (keeps_shards_apart(directory, &model, words))
		return model;
	return (DirectoryModel){.shape = DIRECTORY_SEARCH};
}

static void
set_cell(Directory *directory, size_t cell, uint32_t position, size_t words)
{
	TREE_ASSERT(cell < cells_for(directory->capacity) && position < directory->count);
	__atomic_store_n(&directory->cells[cell].shard, refs_of(directory)[position], __ATOMIC_RELEASE);
	directory->cells[cell].top = top_of(directory, position, words);
	RACY_STORE(positions_of(directory, words)[cell], position);
}

static void
refit(Directory *directory, size_t words)
{
	DirectoryModel model = choose_model(directory, words);
	size_t cells = 0;

	for (uint32_t i = 0; i < directory->count; i++)
	{
		uint64_t top = top_of(directory, i, words);
		size_t end = model.last_cell + 1;

		if (model.shape == DIRECTORY_SEARCH)
			end = cells + (i == 0 || top != directory->cells[cells - 1].top);
		else if (i + 1 < directory->count)
			end = directory_along_curve(&model, model.shape, top) + 1;
		while (cells < end)
			set_cell(directory, cells++, i, words);
	}
	set_cell(directory, cells, directory->count - 1, words);
	directory->model.origin = model.origin;
	directory->model.multiplier = model.multiplier;
	directory->model.bend = model.bend;
	directory->model.shape = model.shape;
	RACY_STORE(directory->model.last_cell, cells - 1);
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

	Directory *directory = memset(address_of(tree, ref), 0, bytes);

	directory->capacity = capacity;
	directory->count = old != NULL ? old->count : 1;
	for (size_t i = 0; i < cells_for(capacity); i++)
		directory->cells[i].shard = any_shard;
	for (uint32_t i = 0; i < capacity; i++)
		refs_of(directory)[i] = old != NULL && i < old->count ? refs_of(old)[i] : any_shard;
	if (old != NULL)
		memcpy(lows_of(directory), lows_of(old), entry_bytes(old->count, words));
	refit(directory, words);
	__atomic_store_n(&tree->header->directory, ref, __ATOMIC_RELEASE);
	return true;
}

static Shard *
make_shard(const Tree *tree)
{
	Shard *shard = shard_make(tree, &tree->header->arena);

	tree->header->shards_made += shard != NULL;
	return shard;
}

bool
directory_create(Tree *tree)
{
	Shard *shard = make_shard(tree);

	if (shard == NULL)
		return false;
	shard_cover_all(shard, tree->words);
	return grow(tree, NULL, shard->self);
}

Shard *
directory_shard(const Tree *tree, uint32_t position)
{
	TREE_ASSERT(position < directory_of(tree)->count);
	return address_of(tree, refs_of(directory_of(tree))[position]);
}

ALWAYS_INLINE TreeRef
search_cell(Directory *directory, const uint64_t *entry, size_t words)
{
	const uint64_t *lows = lows_of(directory);
	const DirectoryCell *cell = directory_cell(directory, directory->model.shape, entry[0]);
	uint32_t *positions = positions_of(directory, words) + (cell - directory->cells);
	uint32_t first = RACY_LOAD(positions[0]);
	uint32_t last = RACY_LOAD(positions[1]);

	while (first < last)
	{
		uint32_t middle = (first + last + 1) / 2;
		uint32_t before = -(uint32_t) entry_less(entry, lows + middle * words, words);

		/* Use a mask: the compiler would make a branch here, which the CPU cannot predict. */
		first = middle + ((first - middle) & before);
		last += (middle - 1 - last) & before;
	}
	return __atomic_load_n(&refs_of(directory)[first], __ATOMIC_ACQUIRE);
}

Shard *
directory_search(const Tree *tree, const uint64_t *entry)
{
	Directory *directory = directory_of(tree);

	return address_of(tree, FOR_WIDTH(tree->words, search_cell, directory, entry));
}

static uint32_t
position_of(const Tree *tree, Directory *directory, const uint64_t *entry)
{
	return (uint32_t) entries_through(lows_of(directory), directory->count, entry, tree->words) - 1;
}

Shard *
directory_find(const Tree *tree, const uint64_t *entry)
{
	lock_directory(tree, false);

	Directory *directory = directory_of(tree);
	TreeRef shard = refs_of(directory)[position_of(tree, directory, entry)];

	unlock_directory(tree);
	return address_of(tree, shard);
}

Shard *
directory_take_shard(const Tree *tree)
{
	TreeHeader *header = tree->header;
	Shard *shard = NULL;

	lock_directory(tree, true);

	Directory *directory = directory_of(tree);

	if (header->unused_shards != TREE_NO_REF)
	{
		shard = address_of(tree, header->unused_shards);
		header->unused_shards = shard->next_unused;
	}
	else if (header->shards_made < directory->capacity ||
			 grow(tree, directory, refs_of(directory)[0]))
		shard = make_shard(tree);
	unlock_directory(tree);
	return shard;
}

static void
set_position(Directory *directory, uint32_t position, TreeRef shard, const uint64_t *low,
			 size_t words)
{
	TREE_ASSERT(position < directory->capacity);
	__atomic_store_n(&refs_of(directory)[position], shard, __ATOMIC_RELEASE);
	entry_copy(lows_of(directory) + position * words, low, words);
}

static void
move_position(Directory *directory, uint32_t to, uint32_t from, size_t words)
{
	set_position(directory, to, refs_of(directory)[from], lows_of(directory) + from * words, words);
}

void
directory_add(const Tree *tree, Shard *shard, bool refit_model)
{
	lock_directory(tree, true);

	Directory *directory = directory_of(tree);
	uint32_t position = position_of(tree, directory, shard_low(shard)) + 1;

	for (uint32_t i = directory->count++; i > position; i--)
		move_position(directory, i, i - 1, tree->words);
	set_position(directory, position, shard->self, shard_low(shard), tree->words);
	if (refit_model)
		refit(directory, tree->words);
	unlock_directory(tree);
}

void
directory_remove(const Tree *tree, Shard *left, Shard *right)
{
	TREE_ASSERT(shard_is_exclusive(tree, left) && shard_is_exclusive(tree, right));
	lock_directory(tree, true);

	Directory *directory = directory_of(tree);

	for (uint32_t i = position_of(tree, directory, shard_low(right)) + 1; i < directory->count; i++)
		move_position(directory, i - 1, i, tree->words);
	directory->count--;
	refit(directory, tree->words);
	shard_absorb_range(left, right, tree->words);
	right->next_unused = tree->header->unused_shards;
	tree->header->unused_shards = right->self;
	unlock_directory(tree);
}

TreeRef
tree_allocate(const Tree *tree, size_t bytes)
{
	lock_directory(tree, true);

	TreeRef ref = arena_allocate(tree, &tree->header->arena, bytes, CACHE_LINE);

	unlock_directory(tree);
	if (ref != TREE_NO_REF)
		memset(address_of(tree, ref), 0, bytes);
	return ref;
}

void
directory_refit(const Tree *tree)
{
	lock_directory(tree, true);
	refit(directory_of(tree), tree->words);
	unlock_directory(tree);
}
