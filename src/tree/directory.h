/*
 * The directory finds an entry's shard. It is read with no lock, so its answer is a guess,
 * to be confirmed once the shard is locked or pinned. That is safe because directories
 * and shard headers are never freed while the tree lives, and whatever a writer is doing, each
 * value read here stays within the directory's arrays or names a shard. Locks are taken on
 * shards from left to right, and on the directory last.
 *
 * Memory order matters only where a reader follows a reference. A new directory and a new shard
 * are filled in before a release store names them, and readers load those references with acquire.
 * The model, the tops and the positions need no order: any mixture of old and new values is only a
 * bad guess. All cells name a shard before their directory is published, so even a `last_cell` that
 * is seen before the stores to its cells leads to one.
 *
 * A directory with room for n shards is one allocation:
 *
 *	| Directory | 4n + 1 cells | n references | n lowest entries | 4n + 1 positions |
 *
 * The model maps a key's first word to a cell, which names a shard. References and lowest
 * entries are in the shards' order. A cell's position is its shard's place in that order.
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
	DirectoryCell cells[];
} Directory;

typedef struct TreeHeader
{
	TreeRef directory;
	char apart_from_readers[CACHE_LINE - sizeof(TreeRef)];
	uint64_t adjustments;
	uint64_t last_serial;    /* of the shards */
	TreeLock directory_lock; /* also guards what follows */
	Arena arena;             /* of this header, the directories and the shard headers */
	TreeRef unused_shards;
	uint32_t shards_made;
	uint64_t last_loaded[ENTRY_MAX_WORDS];
} TreeHeader;

/*
 * Give a new tree its directory, with one empty shard that covers everything. False if there is no
 * room.
 */
extern bool directory_create(Tree *tree);

/* The shard at this position. Only for a tree that nobody else uses. */
extern Shard *directory_shard(const Tree *tree, uint32_t position);

/* The entry's shard, found without a lock. It may be wrong while the directory is changing. */
extern Shard *directory_search(const Tree *tree, const uint64_t *entry);

/*
 * The shard that covered the entry a moment ago. This function and those below take and release the
 * directory's lock; the caller may hold locks on shards, but no pin.
 */
extern Shard *directory_find(const Tree *tree, const uint64_t *entry);

/* An unused and unlocked shard, or NULL if there is no room. directory_add() cannot fail for it. */
extern Shard *directory_take_shard(const Tree *tree);

/*
 * Publish a shard that shard_divide() has given its range. The caller still holds its lock and its
 * left neighbour's. Without `refit_model`, guesses are poor until directory_refit().
 */
extern void directory_add(const Tree *tree, Shard *shard, bool refit_model);

/*
 * Give `left` the range of `right`, and keep `right` for reuse. The caller has locked both
 * exclusively.
 */
extern void directory_remove(const Tree *tree, Shard *left, Shard *right);

/* Fit the model and the cells to the present shards. */
extern void directory_refit(const Tree *tree);

ALWAYS_INLINE uint64_t
directory_next_serial(const Tree *tree)
{
	return __atomic_add_fetch(&tree->header->last_serial, 1, __ATOMIC_RELAXED);
}

ALWAYS_INLINE Directory *
directory_of(const Tree *tree)
{
	return address_of(tree, __atomic_load_n(&tree->header->directory, __ATOMIC_ACQUIRE));
}

/*
 * How far the key lies from the origin, on the model's scale. A double's bits serve as its
 * logarithm.
 */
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

/*
 * The key's likely shard. It may be wrong if the cell meets more than two shards, or if the key's
 * entries span several.
 */
ALWAYS_INLINE TreeRef
directory_predict(const Directory *directory, DirectoryShape shape, uint64_t key)
{
	const DirectoryCell *cell = directory_cell(directory, shape, key);
	TreeRef shard = __atomic_load_n(&cell[0].shard, __ATOMIC_ACQUIRE);
	TreeRef next = __atomic_load_n(&cell[1].shard, __ATOMIC_ACQUIRE);

	return cell->top < key ? next : shard;
}

/*
 * The entry's likely shard, found without a lock. The caller must lock or pin it, and check its
 * range.
 */
ALWAYS_INLINE Shard *
directory_guess(const Tree *tree, const uint64_t *entry, size_t words)
{
	const Directory *directory = directory_of(tree);
	Shard *shard = address_of(tree, directory_predict(directory, directory->model.shape, entry[0]));

	return LIKELY(shard_covers(shard, entry, words)) ? shard : directory_search(tree, entry);
}

/* Lock and return the shard that covers the entry. The caller holds no lock and no pin. */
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
