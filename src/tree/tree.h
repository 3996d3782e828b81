/*
 * LIPP: an ordered set of entries, after Wu et al., "Updatable Learned Index with
 * Precise Positions" (VLDB 2021). A node's model, fitted by FMCD, names the one slot
 * where an entry can be. A slot is NULL, DATA or NODE, and subtrees are built again
 * by the alpha/beta rule as inserts make them conflict.
 *
 *	in the paper						here
 *	algorithm 1, FMCD					fmcd() and fmcd_set_line() in fmcd.c, called from fit.c
 *	equation 2, a node's model			model_line() in model.h; node_locate() in slot.h
 *	appendix B.1, kernel functions		kernel.c and spline.c
 *	algorithm 2, Lookup					tree_read(), which leads to lookup.c
 *	section 4.1, range queries			range_read() in range.c
 *	algorithm 3, Insert					tree_insert() in insert.c
 *	algorithm 4, when to adjust			needs_adjustment() in insert.c
 *	algorithm 4, how to adjust			adjust_slot() in adjust.c
 *	algorithm 5, BuildPartialTree		build_subtree() in build.c
 *	section 4.4, bulk load and delete	tree_load() in tree.c; tree_delete() in delete.c
 *
 * Adjustment runs inside the insert or delete that makes it due, under that shard's lock.
 * adjust.h lists the occasions.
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
 * - The paper's edge buffer is a whole shard, whose model grows with the appends (buffer.h).
 *   Any other node that is appended to is built with empty slots beyond that edge.
 * - Deletes shrink subtrees and merge shards.
 * - A tree can be partial: some ranges are absent, and it knows nothing of their entries.
 *
 * The tree is plain C. Its host, the server or a test, supplies memory and locks.
 *
 * Unless a function says otherwise, the caller holds none of the tree's locks, and none is held
 * on return. The caller keeps the tree from being destroyed during a call, and owns all entries
 * that it passes. An entry's spare bits must be zero; a range's bounds may have any. The tree
 * itself never throws. If a callback of the host does, the host must release the locks, and must
 * discard a tree that was being changed.
 */
#ifndef LIPP_TREE_H
#define LIPP_TREE_H

#include "entry.h"

/* The tree's tests define TREE_ASSERTIONS, and so does a build for a server with assertions. */
#ifdef TREE_ASSERTIONS
#include <assert.h>
#define TREE_ASSERT(condition) assert(condition)
#else
#define TREE_ASSERT(condition) ((void) 0)
#endif

/*
 * Each process maps shared memory at its own address, so the tree stores references:
 *
 *	 63     50 49       30 29        0
 *	| zeroes  |  segment  |  offset   |
 */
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

/* Options affect only the subtrees that are built later, so handles on one tree may differ. */
typedef struct TreeOptions
{
	double alpha; /* adjust once this share of inserts has conflicted... */
	double beta;  /* ...and the subtree has grown by this factor */
	double delta; /* room for this many entries per key */
	TreeKernel kernel;
	bool float_keys; /* the first word is 2^63 plus or minus a double's magnitude bits */
} TreeOptions;

typedef struct Tree Tree;

/*
 * The quick part of tree_read(). True if it has copied the range's only entry to `out`; otherwise
 * tree_read_further() must follow. With so few arguments, it needs no stack.
 */
typedef bool TreeFinder(Tree *tree, const EntryRange *range, uint64_t *out);

/* One thread's handle on a tree. */
struct Tree
{
	const TreeHost *host;
	void *owner;
	size_t words;
	TreeOptions options;
	bool portable; /* use no vector instructions, even if the CPU has them */

	/* tree_create() and tree_attach() set the rest. */
	bool shared;
	const uintptr_t *segments;
	struct TreeHeader *header;
	const struct Directory *directory; /* cached for lookups; may be out of date */
	TreeFinder *find;
	struct Shard *pinned; /* by `find`, for tree_read_further(); else NULL */

	/* A read that stops at an absent range sets these. Its caller clears the first. */
	bool met_gap;
	uint64_t gap_end[ENTRY_MAX_WORDS]; /* the last absent entry, in scan order */
};

typedef enum TreeResult
{
	TREE_CHANGED,
	TREE_UNCHANGED,
	/* The tree is sound, with or without the change. Make room and repeat the call. */
	TREE_NO_MEMORY,
	TREE_UNSORTED
} TreeResult;

/*
 * Make an empty tree and attach the handle, whose fields up to `portable` the caller has set.
 * Returns the reference for tree_attach(), or TREE_NO_REF if there is no room.
 */
extern TreeRef tree_create(Tree *tree);

/*
 * Attach a handle, prepared as for tree_create(). This reads none of the tree's memory, so it is
 * safe even if the tree has been destroyed.
 */
extern void tree_attach(Tree *tree, TreeRef header);

/*
 * Release all memory of a tree that nobody else uses. A host that knows each block's owner can
 * release the blocks itself instead.
 */
extern void tree_destroy(Tree *tree);

/*
 * Bulk load, into a new tree that nobody else uses yet. Each call takes a shard's worth
 * from the front of the sorted entries and sets `taken`. Offer TREE_LOAD_ENTRIES, or all
 * that remain. Returns TREE_UNSORTED unless they ascend strictly, also from call to call.
 */
#define TREE_LOAD_ENTRIES 27648
extern TreeResult tree_load(Tree *tree, const uint64_t *entries, size_t count, size_t *taken);

/* Fit the directory to the loaded shards. Call it once, after the last tree_load(). */
extern void tree_load_finish(Tree *tree);

/*
 * Add an entry, and adjust if that is due. Returns TREE_UNCHANGED if it was there already, or if
 * its range is absent.
 */
extern TreeResult tree_insert(Tree *tree, const uint64_t *entry);

/*
 * Remove an entry; TREE_UNCHANGED if it is not there. If given, `confirm` runs first, under the
 * shard's exclusive lock, and cancels the delete by returning false.
 */
extern TreeResult tree_delete(Tree *tree, const uint64_t *entry, bool (*confirm)(void *argument),
							  void *argument);

/* The rest of tree_read(), and for it alone. */
extern size_t tree_read_further(Tree *tree, const EntryRange *range, bool backward, uint64_t *out,
								size_t limit);

/*
 * Copy up to `limit` entries of the range to `out`, in scan order, and return their number. All
 * `limit` places may be overwritten. To continue a scan, call entry_range_after() and read again:
 * nothing is held in between. Each shard is read at one instant, but not all at the same one.
 *
 * A read of a partial tree stops at an absent range. It then sets `met_gap`, and the entries after
 * the last one returned, up to `gap_end`, must be sought elsewhere.
 */
static inline size_t
tree_read(Tree *tree, const EntryRange *range, bool backward, uint64_t *out, size_t limit)
{
	if (limit == 0)
		return 0;
	return tree->find(tree, range, out) ? 1 : tree_read_further(tree, range, backward, out, limit);
}

/* Start fetching the memory that an operation on this entry will need. Takes no lock. */
extern void tree_prefetch(const Tree *tree, const uint64_t *entry);

/*
 * The same for entries that lie `stride` words apart, in two stages: all their slots, and then
 * whatever those link to. Call it for a dozen or two, and then operate on them.
 */
extern void tree_prefetch_many(const Tree *tree, const uint64_t *entries, size_t count,
							   size_t stride);

/* residency.c: partial trees. */

typedef enum Residency
{
	RANGE_RESIDENT,
	RANGE_ABSENT,
	RANGE_FILLING /* absent to readers, but it keeps what is inserted */
} Residency;

/* One shard, as it was a moment ago. */
typedef struct TreeRange
{
	EntryRange bounds;
	Residency residency;
	uint64_t serial; /* higher for a range that was loaded or split later */
	size_t entries;
	size_t bytes;
} TreeRange;

extern void tree_describe_range(const Tree *tree, const uint64_t *entry, TreeRange *range);

/* Make the entry's shard absent, and free its memory. It needs none. Returns the entries lost. */
extern size_t tree_drop_range(const Tree *tree, const uint64_t *entry);

/*
 * Make an absent range resident, in two steps. Between them, the caller fetches the range's entries
 * from wherever they are kept. Inserts from the first step on are added to those. A delete in the
 * range, or very many inserts, call it off. Either step returns TREE_UNCHANGED if it is off: then
 * the range is absent, or somebody else has filled it.
 *
 * The first sets `serial` for the second, which takes up to TREE_LOAD_ENTRIES sorted entries.
 */
extern TreeResult tree_begin_fill(const Tree *tree, const EntryRange *bounds, uint64_t *serial);
extern TreeResult tree_finish_fill(const Tree *tree, const EntryRange *bounds, uint64_t serial,
								   const uint64_t *entries, size_t count);

/* The best lower bound for a range that begins with `entry`, and leaves out `previous`. */
extern void tree_bound_between(const uint64_t *previous, const uint64_t *entry, uint64_t *bound,
							   size_t words);

/* Zeroed memory for the host, which lasts as long as the tree. TREE_NO_REF if there is no room. */
extern TreeRef tree_allocate(const Tree *tree, size_t bytes);

#define TREE_STATS_LEVELS 64

typedef struct TreeLevel
{
	uint64_t nodes;
	uint64_t slots;
	uint64_t entries;
	uint64_t overflow_entries; /* those of `entries` that lie outside their slot */
} TreeLevel;

/* Tree statistics. Zero the struct before the first step. The directory is level 1, at index 0. */
typedef struct TreeStats
{
	uint64_t next[ENTRY_MAX_WORDS]; /* the lowest entry of the next shard to count */
	const char *fault;              /* the first broken invariant */
	uint64_t shards;
	uint64_t adjustments;
	uint64_t kernels[KERNEL_COUNT];
	uint32_t conflict_degree;
	uint32_t height;
	TreeLevel levels[TREE_STATS_LEVELS];
} TreeStats;

/*
 * Add the next shard to the statistics, under its shared lock, and check its invariants if asked.
 * Returns false after the last shard, or at a fault.
 */
extern bool tree_stats_step(const Tree *tree, TreeStats *stats, bool check);

/* The sum of all levels. */
extern TreeLevel tree_stats_total(const TreeStats *stats);

/* The mean level of an entry, or 0 for an empty tree. */
extern double tree_stats_average_height(const TreeStats *stats);

extern const char *tree_kernel_name(TreeKernel kernel);

#endif
