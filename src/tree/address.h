/* Turning a TreeRef into this process's address, and macros that all of the tree uses. */
#ifndef LIPP_TREE_ADDRESS_H
#define LIPP_TREE_ADDRESS_H

#include "tree/tree.h"

#define CACHE_LINE 64

/* The words of an entry for a uuid or two bigints, which lookups are also compiled apart for. */
#define TWO_WORD_KEY 3

#define LIKELY(condition) __builtin_expect((condition), 1)
#define UNLIKELY(condition) __builtin_expect((condition), 0)

/* Access to a value that another process may be changing. They order nothing. */
#define RACY_LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define RACY_STORE(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELAXED)

ALWAYS_INLINE size_t
ref_segment(TreeRef ref)
{
	return ref >> TREE_OFFSET_BITS;
}

ALWAYS_INLINE size_t
ref_offset(TreeRef ref)
{
	return ref & ((UINT64_C(1) << TREE_OFFSET_BITS) - 1);
}

/* Whether address_of() can answer without calling the host, which may throw. */
ALWAYS_INLINE bool
address_is_mapped(const Tree *tree, TreeRef ref)
{
	return tree->segments[ref_segment(ref)] != 0;
}

static __attribute__((cold, noinline, unused)) uintptr_t
address_map(const Tree *tree, TreeRef ref)
{
	return tree->host->map_segment(ref_segment(ref));
}

ALWAYS_INLINE void *
address_of(const Tree *tree, TreeRef ref)
{
	uintptr_t start = tree->segments[ref_segment(ref)];

	if (UNLIKELY(start == 0))
		start = address_map(tree, ref);
	return (void *) (start + ref_offset(ref));
}

#endif
