/*
 * The directory finds an entry's shard. It is read with no lock, so its answer is a guess,
 * which the shard confirms once it is locked or glanced at. That is safe because directories
 * and shard headers are never freed while the tree lives, and whatever a writer is doing, each
 * value read here stays within the directory's arrays or names a shard. Locks are taken on
 * shards from left to right, and on the directory last.
 */
#ifndef LIPP_TREE_DIRECTORY_H
#define LIPP_TREE_DIRECTORY_H

#include "tree/shard.h"

/* What the model predicts for a first word. Most cells meet only one or two shards. */
typedef struct DirectoryCell
{
	TreeRef shard; /* the first that reaches into the cell */
	uint64_t top;  /* the first word of its highest entry */
} DirectoryCell;

typedef enum DirectoryShape
{
	DIRECTORY_LINE,
	DIRECTORY_LOGARITHM,
	DIRECTORY_SEARCH /* no curve fits: there is a cell for each top, found by bisection */
} DirectoryShape;

typedef struct DirectoryModel
{
	uint64_t origin;
	uint64_t multiplier; /* cells per unit, times 2^64 */
	uint64_t last_cell;
	double bend; /* added before the logarithm */
	DirectoryShape shape;
} DirectoryModel;

typedef struct Directory
{
	DirectoryModel model;
	uint32_t count;
	uint32_t capacity;
	/* Then each shard's reference, each shard's lowest entry, and each cell's shard by position. */
	DirectoryCell cells[];
} Directory;

typedef struct TreeHeader
{
	TreeRef directory;
	char apart_from_readers[CACHE_LINE - sizeof(TreeRef)];
	uint64_t adjustments;
	TreeLock directory_lock; /* also guards what follows */
	Arena arena;             /* of this header, the directories and the shard headers */
	TreeRef unused_shards;
	uint32_t shards_made;
	uint64_t last_loaded[ENTRY_MAX_WORDS];
} TreeHeader;

extern bool directory_create(Tree *tree);
extern Shard *directory_shard(const Tree *tree, uint32_t position);
extern Shard *directory_search(const Tree *tree, const uint64_t *entry);
extern Shard *directory_find(const Tree *tree, const uint64_t *entry);
extern Shard *directory_take_shard(const Tree *tree);
extern void directory_add(const Tree *tree, Shard *shard, bool refit_model);
extern void directory_remove(const Tree *tree, Shard *left, Shard *right);
extern void directory_refit(const Tree *tree);

ALWAYS_INLINE Directory *
directory_of(const Tree *tree)
{
	return address_of(tree, __atomic_load_n(&tree->header->directory, __ATOMIC_ACQUIRE));
}

/* A double's bits rise like its logarithm. */
ALWAYS_INLINE uint64_t
directory_distance(const DirectoryModel *model, DirectoryShape shape, uint64_t key)
{
	uint64_t distance;

	if (__builtin_sub_overflow(key, model->origin, &distance))
		distance = 0;
	if (shape == DIRECTORY_LINE)
		return distance;
	return bits_from_double(model->bend + (double) (int64_t) (distance >> 1)) -
		   bits_from_double(model->bend);
}

ALWAYS_INLINE size_t
directory_along_curve(const DirectoryModel *model, DirectoryShape shape, uint64_t key)
{
	uint64_t cell = multiply_high(directory_distance(model, shape, key), model->multiplier);
	uint64_t last = RACY_LOAD(model->last_cell);

	return cell < last ? cell : last;
}

ALWAYS_INLINE const DirectoryCell *
directory_cell(const Directory *directory, DirectoryShape shape, uint64_t key)
{
	const DirectoryModel *model = &directory->model;
	const DirectoryCell *cell = directory->cells;

	if (LIKELY(shape == DIRECTORY_LINE))
		return cell + directory_along_curve(model, DIRECTORY_LINE, key);
	if (shape == DIRECTORY_LOGARITHM)
		return cell + directory_along_curve(model, DIRECTORY_LOGARITHM, key);
	for (size_t count = RACY_LOAD(model->last_cell) + 1; count > 1; count -= count / 2)
		cell += count / 2 & -(size_t) (cell[count / 2 - 1].top < key);
	return cell;
}

/* Right, unless the key's cell meets more than two shards or the key has several. */
ALWAYS_INLINE TreeRef
directory_predict(const Directory *directory, DirectoryShape shape, uint64_t key)
{
	const DirectoryCell *cell = directory_cell(directory, shape, key);
	TreeRef shard = __atomic_load_n(&cell[0].shard, __ATOMIC_ACQUIRE);
	TreeRef next = __atomic_load_n(&cell[1].shard, __ATOMIC_ACQUIRE);

	return cell->top < key ? next : shard;
}

ALWAYS_INLINE Shard *
directory_guess(const Tree *tree, const uint64_t *entry, size_t words)
{
	const Directory *directory = directory_of(tree);
	Shard *shard = address_of(tree, directory_predict(directory, directory->model.shape, entry[0]));

	return LIKELY(shard_covers(shard, entry, words)) ? shard : directory_search(tree, entry);
}

/* Lock the shard whose range includes the entry. */
ALWAYS_INLINE Shard *
directory_lock_shard(const Tree *tree, const uint64_t *entry, bool exclusive, size_t words)
{
	for (Shard *shard = directory_guess(tree, entry, words);; shard = directory_find(tree, entry))
	{
		shard_lock(tree, shard, exclusive);
		if (LIKELY(shard_covers(shard, entry, words)))
			return shard;
		shard_unlock(tree, shard, exclusive);
	}
}

#endif
