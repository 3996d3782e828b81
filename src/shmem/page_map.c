#include "shmem/page_map.h"

#include "port/pg_bitutils.h"

static size_t
bitmap_words(size_t pages)
{
	return (pages + 63) / 64;
}

PageMap
page_map_of(size_t segment)
{
	uint64 *start = (uint64 *) segment_map(segment);
	size_t words = bitmap_words(shared->segments[segment].pages);

	return (PageMap){&shared->segments[segment], (char *) start, start, start + words,
					 (uint8 *) (start + 2 * words)};
}

size_t
page_map_clear(const PageMap *map)
{
	size_t chunks = map->segment->pages / page_map_chunk_pages() + 1;
	size_t bytes = (size_t) ((char *) (map->chunks + chunks) - map->start);

	memset(map->start, 0, bytes);
	return (bytes + segment_page_bytes() - 1) / segment_page_bytes();
}

size_t
page_map_set(uint64 *bitmap, size_t first, size_t count, bool value)
{
	size_t changed = 0;

	for (size_t bit = first; bit < first + count; bit++)
	{
		uint64 mask = UINT64CONST(1) << bit % 64;

		changed += ((bitmap[bit / 64] & mask) != 0) != value;
		bitmap[bit / 64] = value ? bitmap[bit / 64] | mask : bitmap[bit / 64] & ~mask;
	}
	return changed;
}

size_t
page_map_next(const PageMap *map, size_t page, size_t end, bool free, bool supplied_only)
{
	while (page < end)
	{
		uint64 word = ~map->used[page / 64] & (supplied_only ? map->supplied[page / 64] : ~0UL);

		word = (free ? word : ~word) >> page % 64;
		if (word != 0)
			return Min(page + (size_t) pg_rightmost_one_pos64(word), end);
		page += 64 - page % 64;
	}
	return end;
}
