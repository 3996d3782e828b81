/* Most-significant-digit radix sort. Each pass takes its digit from the range that is in use. */
#include "sort/sorter.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#define INSERTION_SORT_ITEMS 24
#define MAX_DIGIT_BITS 10

static void sort_part(uint64_t *items, uint64_t *spare, size_t count, size_t word, bool into_spare,
					  size_t words);

/* `from` may be `to`. */
ALWAYS_INLINE void
insertion_sort(uint64_t *to, const uint64_t *from, size_t count, size_t words)
{
	for (size_t i = 0; i < count; i++)
	{
		uint64_t item[SORT_MAX_WORDS];
		uint64_t *place = to + i * words;

		entry_copy(item, from + i * words, words);
		for (; place > to && entry_less(item, place - words, words); place -= words)
			entry_copy(place, place - words, words);
		entry_copy(place, item, words);
	}
}

ALWAYS_INLINE bool
is_sorted(const uint64_t *items, size_t count, size_t words)
{
	for (size_t i = 1; i < count; i++)
	{
		if (entry_less(items + i * words, items + (i - 1) * words, words))
			return false;
	}
	return true;
}

/*
 * Sorts items that agree in all words before `word`. The result is in `spare` if `into_spare`, and
 * otherwise in `items`. Passes are stable, which keeps TIDs in order.
 */
ALWAYS_INLINE void
distribute(uint64_t *items, uint64_t *spare, size_t count, size_t word, bool into_spare,
		   size_t words)
{
	uint32 ends[1 << MAX_DIGIT_BITS];
	uint64_t low = UINT64_MAX;
	uint64_t high = 0;

	if (is_sorted(items, count, words))
	{
		if (into_spare)
			memcpy(spare, items, entry_bytes(count, words));
		return;
	}
	for (size_t i = 0; i < count; i++)
	{
		low = Min(low, items[i * words + word]);
		high = Max(high, items[i * words + word]);
	}
	if (low == high)
	{
		sort_part(items, spare, count, word + 1, into_spare, words);
		return;
	}

	int bits = Min(pg_leftmost_one_pos64(count), MAX_DIGIT_BITS);
	int shift = Max(pg_leftmost_one_pos64(high - low) + 1 - bits, 0);
	size_t digits = ((high - low) >> shift) + 1;
	uint32 start = 0;

	memset(ends, 0, digits * sizeof(uint32));
	for (size_t i = 0; i < count; i++)
		ends[(items[i * words + word] - low) >> shift]++;
	for (size_t digit = 0; digit < digits; digit++)
	{
		uint32 size = ends[digit];

		ends[digit] = start;
		start += size;
	}
	CHECK_FOR_INTERRUPTS();
	for (size_t i = 0; i < count; i++)
		entry_copy(spare + ends[(items[i * words + word] - low) >> shift]++ * words,
				   items + i * words, words);

	/* Small buckets that lie side by side are finished in one insertion sort. */
	uint64_t *result = into_spare ? spare : items;
	size_t small_from = 0;

	start = 0;
	for (size_t digit = 0; digit < digits; start = ends[digit++])
	{
		if (ends[digit] - start <= INSERTION_SORT_ITEMS)
			continue;
		insertion_sort(result + small_from * words, spare + small_from * words, start - small_from,
					   words);
		sort_part(spare + start * words, items + start * words, ends[digit] - start, word,
				  !into_spare, words);
		small_from = ends[digit];
	}
	insertion_sort(result + small_from * words, spare + small_from * words, count - small_from,
				   words);
}

static void
sort_part(uint64_t *items, uint64_t *spare, size_t count, size_t word, bool into_spare,
		  size_t words)
{
	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	FOR_WIDTH(words, distribute, items, spare, count, word, into_spare);
}

void
radix_sort(uint64_t *items, uint64_t *spare, size_t count, size_t words)
{
	Assert(count <= PG_UINT32_MAX);
	sort_part(items, spare, count, 0, false, words);
}
