/* An arena is a list of the host's blocks. Each begins with a Block, padded to a cache line. */
#include "tree/arena.h"

#include "tree/address.h"

/*
 * An arena grows by a fraction that also bounds its unused room: by the smaller one if that holds
 * PIECES_PER_BLOCK pieces, since the end of each block is wasted.
 */
#define SMALL_GROWTH_DIVISOR 96
#define LARGE_GROWTH_DIVISOR 16
#define PIECES_PER_BLOCK 16

typedef struct Block
{
	TreeRef older;
	size_t bytes;
} Block;

TreeRef
arena_allocate(const Tree *tree, Arena *arena, size_t bytes, size_t alignment)
{
	size_t padding = round_up(arena->free, alignment) - arena->free;

	TREE_ASSERT(alignment <= CACHE_LINE);
	if (padding + bytes > arena->room)
	{
		size_t small = arena->bytes / SMALL_GROWTH_DIVISOR;
		size_t growth =
			small >= PIECES_PER_BLOCK * bytes ? small : arena->bytes / LARGE_GROWTH_DIVISOR;
		size_t size = round_up(CACHE_LINE + (bytes > growth ? bytes : growth), tree->host->granule);
		TreeRef block = tree->host->allocate(tree->owner, size);

		if (block == TREE_NO_REF)
			return TREE_NO_REF;
		*(Block *) address_of(tree, block) = (Block){arena->newest_block, size};
		arena->newest_block = block;
		arena->bytes += size;
		arena->garbage += arena->room;
		arena->free = block + CACHE_LINE;
		arena->room = size - CACHE_LINE;
		padding = 0;
	}

	TreeRef piece = arena->free + padding;

	arena->free = piece + bytes;
	arena->room -= padding + bytes;
	return piece;
}

void
arena_release(const Tree *tree, Arena *arena)
{
	TreeRef next = arena->newest_block;

	*arena = (Arena){0};
	while (next != TREE_NO_REF)
	{
		Block block = *(Block *) address_of(tree, next);

		tree->host->release(tree->owner, next, block.bytes);
		next = block.older;
	}
}
