/*
 * LIPP: an ordered set of entries, after Wu et al., "Updatable Learned Index with
 * Precise Positions" (VLDB 2021). A node's model, fitted by FMCD, names the one slot
 * where an entry can be. A slot is NULL, DATA or NODE, and subtrees are built again
 * by the alpha/beta rule as inserts make them conflict.
 *
 * Where we leave the paper, and why:
 *
 * - A DATA slot holds four entries: one cache line for one-word keys. A child node's
 *   model lives in its parent's slot, so a level costs one cache miss.
 * - A small conflict is a sorted overflow array, and rows that share a key are a list
 *   of their last words. The paper's two-key nodes are where its memory goes.
 * - Models are integer, so they are exact and monotonic over all 64 bits. A node
 *   models the first word in which its entries differ.
 * - Keys that no line fits get a kernel learned from themselves, a spline.
 * - The top level is a learned directory of shards, each a LIPP of bounded size with
 *   its own lock. The paper fixes large nodes instead, and then appends pile up in
 *   their last slot. The bound also caps the pause of an adjustment.
 * - A node that is appended to is built with empty slots beyond that edge, in place
 *   of the paper's edge buffers.
 * - Deletes shrink subtrees and merge shards.
 *
 * Plain C. The host supplies memory and locks; nothing here blocks in any other way.
 */
#ifndef LIPP_TREE_H
#define LIPP_TREE_H

#include "entry.h"

/* Shared memory has no common address, so a reference is a segment and an offset. */
typedef uint64_t TreeRef;

#define TREE_NO_REF ((TreeRef) 0)
#define TREE_OFFSET_BITS 30
#define TREE_REF_BITS 50

typedef struct TreeLock
{
	uint64_t opaque[2];
} TreeLock;

typedef enum TreeScratch
{
	TREE_SCRATCH_ENTRIES,
	TREE_SCRATCH_WORK,
	TREE_SCRATCH_KINDS
} TreeScratch;

typedef struct TreeHost
{
	/* Blocks are multiples of this, and aligned to a cache line at least. */
	size_t granule;
	/* Returns TREE_NO_REF when there is no room. */
	TreeRef (*allocate)(void *owner, size_t bytes);
	void (*release)(void *owner, TreeRef block, size_t bytes);
	/* This process's address of each segment; `map_segment` is asked where that is 0. */
	const uintptr_t *segments;
	uintptr_t (*map_segment)(size_t segment);
	/* Private memory, or NULL. It lasts until the next call for the same kind. */
	void *(*scratch)(TreeScratch kind, size_t bytes);
	/* All four may be NULL if only one thread uses the tree. */
	void (*lock_init)(TreeLock *lock);
	void (*lock)(TreeLock *lock, bool exclusive);
	void (*unlock)(TreeLock *lock);
	/* Let other processes run for a moment. Must not throw. */
	void (*pause)(void);
} TreeHost;

typedef enum TreeKernel
{
	KERNEL_LINEAR,
	KERNEL_LOG,
	KERNEL_SQRT,
	KERNEL_SQUARE,
	KERNEL_EXP,
	KERNEL_SPLINE,
	KERNEL_COUNT,
	KERNEL_AUTO = KERNEL_COUNT
} TreeKernel;

#define TREE_DEFAULT_ALPHA 0.1
#define TREE_DEFAULT_BETA 2.0
#define TREE_DEFAULT_DELTA 1.5

/* These shape later builds only, so the users of one tree need not agree on them. */
typedef struct TreeOptions
{
	double alpha; /* adjust once this share of inserts has conflicted... */
	double beta;  /* ...and the subtree has grown by this factor */
	double delta; /* room for this many entries per key */
	TreeKernel kernel;
	bool float_keys; /* the first word is 2^63 plus or minus a double's magnitude bits */
} TreeOptions;

typedef struct Tree Tree;
typedef size_t TreeReader(Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
						  size_t limit);

/* One thread's handle on a tree. */
struct Tree
{
	const TreeHost *host;
	void *owner;
	size_t words;
	TreeOptions options;
	bool portable; /* use no vector instructions, even if the CPU has them */

	/* The rest is the tree's own. */
	bool shared;
	const uintptr_t *segments;
	struct TreeHeader *header;
	const struct Directory *directory; /* perhaps an old one */
	TreeReader *read;
};

typedef enum TreeResult
{
	TREE_CHANGED,
	TREE_UNCHANGED,
	/* The tree is sound, with or without the change. Make room and repeat the call. */
	TREE_NO_MEMORY,
	TREE_UNSORTED
} TreeResult;

/* The caller fills in its part of the handle first. TREE_NO_REF if there is no room. */
extern TreeRef tree_create(Tree *tree);
extern void tree_attach(Tree *tree, TreeRef header);
extern void tree_destroy(Tree *tree);

/*
 * Bulk load, into a new tree that nobody else uses yet. Each call takes a shard's worth
 * from the front of the sorted entries and sets `taken`. Offer TREE_LOAD_ENTRIES, or all
 * that remain.
 */
#define TREE_LOAD_ENTRIES 27648
extern TreeResult tree_load(Tree *tree, const uint64_t *entries, size_t count, size_t *taken);
extern void tree_load_finish(Tree *tree);

extern TreeResult tree_insert(Tree *tree, const uint64_t *entry);

/* If given, `confirm` runs under the entry's lock and can call the delete off. */
extern TreeResult tree_delete(Tree *tree, const uint64_t *entry, bool (*confirm)(void *argument),
							  void *argument);

/*
 * Copy up to `limit` entries of the range, in scan order. A cursor is this call, repeated
 * after entry_range_after(): it holds nothing in between.
 */
static inline size_t
tree_read(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	return limit == 0 ? 0 : tree->read(tree, range, backward, out, limit);
}

/* Start fetching the memory that an operation on this entry will need. Takes no lock. */
extern void tree_prefetch(const Tree *tree, const uint64_t *entry);

/*
 * The same for entries that lie `stride` words apart, in two stages: all their slots, and then
 * whatever those link to. Call it for a dozen or two, and then operate on them.
 */
extern void tree_prefetch_many(const Tree *tree, const uint64_t *entries, size_t count,
							   size_t stride);

#define TREE_STATS_LEVELS 64

typedef struct TreeLevel
{
	uint64_t nodes;
	uint64_t slots;
	uint64_t entries;
	uint64_t overflow_entries; /* those of `entries` that lie outside their slot */
} TreeLevel;

/* Start from zeroes. The directory is level 1, at index 0. */
typedef struct TreeStats
{
	uint64_t next[ENTRY_MAX_WORDS];
	const char *fault; /* the first broken invariant */
	uint64_t shards;
	uint64_t adjustments;
	uint64_t kernels[KERNEL_COUNT];
	uint32_t conflict_degree;
	uint32_t height;
	TreeLevel levels[TREE_STATS_LEVELS];
} TreeStats;

/* Count one more shard, and check it if asked. Returns false at the end or at a fault. */
extern bool tree_stats_step(const Tree *tree, TreeStats *stats, bool check);
extern TreeLevel tree_stats_total(const TreeStats *stats);
extern double tree_stats_average_height(const TreeStats *stats);

extern const char *tree_kernel_name(TreeKernel kernel);

#endif
