/* A tree host on malloc, for the tests and the benchmark. */
#ifndef LIPP_HEAP_HOST_H
#define LIPP_HEAP_HOST_H

#include "tree/tree.h"

typedef struct HeapOwner
{
	size_t bytes;
} HeapOwner;

extern const TreeOptions default_options;

/* With `locked`, several threads may use the tree. */
extern Tree heap_tree_create(HeapOwner *owner, size_t words, TreeOptions options, bool locked);
extern void heap_tree_load(Tree *tree, const uint64_t *entries, size_t count);
extern TreeStats heap_tree_stats(const Tree *tree, bool check);

/* Blocks are multiples of 4 kB, unless this is called while there is no tree. */
extern void heap_host_set_granule(size_t bytes);

/* From now on, a random one in this many of the thread's allocations fails; 0 for none. */
extern void heap_host_fail(unsigned one_in);
extern void *heap_host_scratch(TreeScratch kind, size_t bytes);
extern void heap_host_free_scratch(void);

#endif
