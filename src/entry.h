/*
 * Entries: what every layer stores and orders. An entry is an unsigned integer of 2 to 16 words,
 * most significant word first. Only src/key knows what the upper bits mean; see key/key.h.
 *
 *	 word 0 ... word n-2                      word n-1
 *	| key and INCLUDE columns, then zeroes | 6 more such bits | 32: heap block | 16: offset | 10 |
 *
 * The last 10 bits are spare. They are zero wherever an entry passes from one layer to another.
 * Each of these has its own meaning for them, in its own copies:
 *
 *	where					bits	meaning									defined in
 *	a record of the log		0-1		addition or removal						store/format.h
 *							2-9		a check of the record and its position
 *	an entry of a run		0		it has been removed						store/format.h
 *	the log, sorted			0		its last record is a removal			store/internal.h
 *							1		it comes from the log
 *							2		some record has removed it
 *	a build's sort			0		its row is dead							build/row_sort.h
 *	a slot of the tree		0-9		the slot's kind and its link			tree/slot.h
 *
 * A bound of a range may have them all set, to lie after its entry.
 * Plain C: the tree includes this file.
 */
#ifndef LIPP_ENTRY_H
#define LIPP_ENTRY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ENTRY_MIN_WORDS 2
#define ENTRY_MAX_WORDS 16
#define ENTRY_SPARE_BITS 10
#define ENTRY_SPARE_MASK ((UINT64_C(1) << ENTRY_SPARE_BITS) - 1)
#define ENTRY_TID_BITS 48

#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Call an ALWAYS_INLINE function so that it is compiled apart for one-word keys. */
#define FOR_WIDTH(words, function, ...)                                                            \
	((words) == ENTRY_MIN_WORDS ? function(__VA_ARGS__, ENTRY_MIN_WORDS)                           \
								: function(__VA_ARGS__, (words)))

typedef unsigned __int128 DoubleWord;

/* Both ends are included. */
typedef struct EntryRange
{
	uint64_t low[ENTRY_MAX_WORDS];
	uint64_t high[ENTRY_MAX_WORDS];
} EntryRange;

ALWAYS_INLINE size_t
entry_bytes(size_t count, size_t words)
{
	return count * words * sizeof(uint64_t);
}

/* The first word in which the entries differ, or `words` if there is none. */
ALWAYS_INLINE size_t
entry_first_difference(const uint64_t *a, const uint64_t *b, size_t words)
{
	size_t word = 0;

	while (word < words && a[word] == b[word])
		word++;
	return word;
}

ALWAYS_INLINE bool
entry_equal(const uint64_t *a, const uint64_t *b, size_t words)
{
	return entry_first_difference(a, b, words) == words;
}

ALWAYS_INLINE bool
entry_less(const uint64_t *a, const uint64_t *b, size_t words)
{
	if (words == 2)
		/* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it loses sight of the cast. */
		return ((DoubleWord) a[0] << 64 | a[1]) < ((DoubleWord) b[0] << 64 | b[1]);

	size_t word = entry_first_difference(a, b, words);

	return word < words && a[word] < b[word];
}

ALWAYS_INLINE bool
entry_within(const uint64_t *entry, const uint64_t *low, const uint64_t *high, size_t words)
{
	/* No short circuit: a branch on a cache miss would stall what follows. */
	return (int) !entry_less(entry, low, words) & (int) !entry_less(high, entry, words);
}

ALWAYS_INLINE void
entry_copy(uint64_t *to, const uint64_t *from, size_t words)
{
	if (words == 2)
	{
		to[0] = from[0];
		to[1] = from[1];
		return;
	}
	for (size_t word = 0; word < words; word++)
		to[word] = from[word];
}

ALWAYS_INLINE void
entry_fill(uint64_t *entry, uint64_t value, size_t words)
{
	for (size_t word = 0; word < words; word++)
		entry[word] = value;
}

/* Add or subtract one. Returns false when that wraps around. */
ALWAYS_INLINE bool
entry_step(uint64_t *entry, bool backward, size_t words)
{
	for (size_t word = words; word-- > 0;)
	{
		if (backward ? entry[word]-- != 0 : ++entry[word] != 0)
			return true;
	}
	return false;
}

/* How many of the sorted entries are less than `bound`. */
ALWAYS_INLINE size_t
entries_below(const uint64_t *entries, size_t count, const uint64_t *bound, size_t words)
{
	size_t first = 0;

	while (count > 0)
	{
		size_t half = count / 2;
		bool below = entry_less(entries + (first + half) * words, bound, words);

		first = below ? first + half + 1 : first;
		count = below ? count - half - 1 : half;
	}
	return first;
}

/* How many of the sorted, distinct entries are at most `bound`. */
ALWAYS_INLINE size_t
entries_through(const uint64_t *entries, size_t count, const uint64_t *bound, size_t words)
{
	size_t below = entries_below(entries, count, bound, words);

	return below + (below < count && entry_equal(entries + below * words, bound, words));
}

static inline void
entry_range_all(EntryRange *range, size_t words)
{
	entry_fill(range->low, 0, words);
	entry_fill(range->high, UINT64_MAX, words);
}

/* Cut the range down to what a scan meets after `entry`. False if nothing is left. */
static inline bool
entry_range_after(EntryRange *range, const uint64_t *entry, bool backward, size_t words)
{
	uint64_t *start = backward ? range->high : range->low;

	entry_copy(start, entry, words);
	return entry_step(start, backward, words) && !entry_less(range->high, range->low, words);
}

#endif
