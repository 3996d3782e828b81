/*
 * Sorting integers of several words. tuplesort would wrap each in a tuple and compare it through a
 * function; a radix sort of the bare words is several times faster.
 */
#ifndef LIPP_SORT_SORTER_H
#define LIPP_SORT_SORTER_H

#include "postgres.h"

#include "entry.h"

/* An item may be an entry and one more word. */
#define SORT_MAX_WORDS (ENTRY_MAX_WORDS + 1)

/* radix.c. Sorts in place, and overwrites `spare`, which is as large. It can be cancelled. */
extern void radix_sort(uint64_t *items, uint64_t *spare, size_t count, size_t words);

/* sorter.c: the same for any amount, spilling to temporary files beyond `memory_kb`. */
typedef struct Sorter Sorter;

/* The sorter has a memory context of its own, below the current one. All its calls can throw. */
extern Sorter *sorter_begin(size_t words, int memory_kb);
/* Returns room for one more item, to be filled in at once. The item must not be all ones. */
extern uint64_t *sorter_add(Sorter *sorter);
/* A source of sorted items. Each call points at more, and returns their words; 0 at the end. */
typedef size_t (*SortedInput)(void *argument, const uint64_t **items);
/* Before sorter_sort(): has the output include that source's items. */
extern void sorter_merge_with(Sorter *sorter, SortedInput input, void *argument);
/* Ends the input. */
extern void sorter_sort(Sorter *sorter);
/* Valid until the next call; NULL at the end. */
extern const uint64_t *sorter_next(Sorter *sorter);
extern void sorter_end(Sorter *sorter);

#endif
