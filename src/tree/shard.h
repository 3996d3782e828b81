/*
 * Shards divide the entries into ranges. Each has a lock, an arena and a root slot.
 *
 * The directory that finds a shard is read with no lock, so its answer is a guess, which
 * the shard's own bounds confirm under the shard's lock. That is safe because directories
 * and shard headers are never freed while the tree lives. Locks are taken on shards from
 * left to right, and on the directory last.
 */
#ifndef LIPP_TREE_SHARD_H
#define LIPP_TREE_SHARD_H

#include "tree/arena.h"
#include "tree/slot.h"

#define SHARD_TARGET_ENTRIES 24576
#define SHARD_MAX_ENTRIES (2 * SHARD_TARGET_ENTRIES)

#define RACY_LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define RACY_STORE(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELAXED)

typedef struct Shard
{
	TreeLock lock;
	TreeRef self;
	TreeRef next_unused;
	/* Lowest and highest entry (crossed while unused), the root slot, the arena. */
	uint64_t body[];
} Shard;

typedef struct Directory
{
	Model model; /* from an entry's first word to an index into `starts` */
	uint32_t count;
	uint32_t capacity;
	/* Each shard's reference; each shard's lowest entry; the starts. */
	uint64_t body[];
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

ALWAYS_INLINE uint64_t *
shard_low(Shard *shard)
{
	return shard->body;
}

ALWAYS_INLINE uint64_t *
shard_high(Shard *shard, size_t words)
{
	return shard->body + words;
}

ALWAYS_INLINE uint64_t *
shard_root(Shard *shard, size_t words)
{
	return shard->body + 2 * words;
}

ALWAYS_INLINE Arena *
shard_arena(Shard *shard, size_t words)
{
	return (Arena *) (shard_root(shard, words) + slot_words(words));
}

ALWAYS_INLINE void
tree_lock(const Tree *tree, TreeLock *lock, bool exclusive)
{
	if (tree->host->lock != NULL)
		tree->host->lock(lock, exclusive);
}

ALWAYS_INLINE void
tree_unlock(const Tree *tree, TreeLock *lock)
{
	if (tree->host->unlock != NULL)
		tree->host->unlock(lock);
}

ALWAYS_INLINE Directory *
directory_of(const Tree *tree)
{
	return tree_address(tree, __atomic_load_n(&tree->header->directory, __ATOMIC_ACQUIRE));
}

ALWAYS_INLINE uint64_t *
directory_lows(Directory *directory)
{
	return directory->body + directory->capacity;
}

/* For each slot of the model, the last shard that begins before it. */
ALWAYS_INLINE uint32_t *
directory_starts(Directory *directory, size_t words)
{
	return (uint32_t *) (directory_lows(directory) + directory->capacity * words);
}

/* Whatever a writer is doing, each value read here stays within the directory's arrays. */
ALWAYS_INLINE Shard *
directory_guess(const Tree *tree, const uint64_t *entry, size_t words)
{
	Directory *directory = directory_of(tree);
	const uint64_t *lows = directory_lows(directory);
	uint32_t *starts = directory_starts(directory, words) + model_slot(&directory->model, entry[0]);
	uint32_t first = RACY_LOAD(starts[0]);
	uint32_t last = RACY_LOAD(starts[1]);

	do
	{
		uint32_t middle = (first + last + 1) / 2;
		uint32_t before = -(uint32_t) entry_less(entry, lows + middle * words, words);

		/* A mask, as the compiler would make a branch that no CPU can predict. */
		first = middle + ((first - middle) & before);
		last += (middle - 1 - last) & before;
	} while ((int32_t) first < (int32_t) last);
	return tree_address(tree, __atomic_load_n(&directory->body[first], __ATOMIC_ACQUIRE));
}

/* directory.c */
extern bool directory_create(Tree *tree);
extern Shard *directory_find(const Tree *tree, const uint64_t *entry);
extern Shard *directory_take_shard(const Tree *tree);
extern void directory_add(const Tree *tree, Shard *shard, bool refit_model);
extern void directory_remove(const Tree *tree, Shard *shard);
extern void directory_refit(const Tree *tree);

/* Lock the shard whose range includes the entry. */
ALWAYS_INLINE Shard *
shard_lock(const Tree *tree, const uint64_t *entry, bool exclusive, size_t words)
{
	for (Shard *shard = directory_guess(tree, entry, words);; shard = directory_find(tree, entry))
	{
		tree_lock(tree, &shard->lock, exclusive);
		if (__builtin_expect(entry_within(entry, shard_low(shard), shard_high(shard, words), words),
							 1))
			return shard;
		tree_unlock(tree, &shard->lock);
	}
}

/* adjust.c; the caller holds the shard's lock, except for adjust_merge() */
extern bool adjust_slot(const Tree *tree, Shard *shard, uint64_t *slot, const uint64_t *newest,
						bool add_newest);
extern bool adjust_wants_compaction(const Tree *tree, Shard *shard);
extern bool adjust_merge(const Tree *tree, const uint64_t *entry_of_left);
extern size_t shard_choose_cut(const uint64_t *entries, size_t from, size_t to, size_t words);
extern void shard_divide(Shard *left, Shard *right, const uint64_t *last_of_left,
						 const uint64_t *first_of_right, size_t words);

#endif
