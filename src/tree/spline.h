/*
 * The spline kernel: straight pieces that follow the keys' own distribution, so that keys
 * of any shape come out nearly even, and their node needs no children.
 *
 * Its table lies just before the node's slots. It is a search tree with 16 keys in a node, stored
 * level by level, whose leaves are groups of 16 pieces. Two levels serve most shards.
 *
 *	| 16 knots | ... | 16 knots | 16 knots, 16 lines | ... | 16 knots, 16 lines | the node's slots
 *	|<------ inner nodes ------>|<---------------- PieceGroups ---------------->|
 */
#ifndef LIPP_TREE_SPLINE_H
#define LIPP_TREE_SPLINE_H

#include "tree/address.h"
#include "tree/model.h"

#define SPLINE_FANOUT 16
#define SPLINE_FRACTION_BITS 16

/*
 * A piece maps the keys above its knot, up to and including the next knot. Its line is
 *
 *	 63       24 23              8 7     0
 *	|   slope   | the knot's rank | shift |
 */
typedef struct Piece
{
	uint64_t knot;
	uint64_t line;
} Piece;

typedef struct __attribute__((may_alias)) PieceGroup
{
	uint64_t knots[SPLINE_FANOUT];
	uint64_t lines[SPLINE_FANOUT];
} PieceGroup;

/*
 * Choose at most `count` + 1 pieces for two or more sorted and distinct keys, each of which
 * has `sizes` entries, and map the keys. Returns the number of pieces.
 */
extern size_t spline_fit(const uint64_t *keys, const uint32_t *sizes, size_t count, Piece *pieces,
						 uint64_t *mapped);

/* The size and layout of the table for this many pieces. */
extern SplineShape spline_shape(size_t pieces);

/* Lay the pieces out in `table`, which has spline_shape(count).bytes. */
extern void spline_write(const Piece *pieces, size_t count, void *table);

ALWAYS_INLINE uint64_t
spline_along(uint64_t knot, uint64_t line, uint64_t key)
{
	uint64_t rise = multiply_high((key - knot) << (line & 63), line >> 24);

	return ((line >> 8 & UINT16_MAX) << SPLINE_FRACTION_BITS) + rise;
}

/* The last of 16 knots that lies below the key, or else the first: two steps, and no branch. */
ALWAYS_INLINE size_t
spline_choose(const uint64_t *knots, uint64_t key)
{
	size_t first = 4 * ((size_t) (knots[4] < key) + (knots[8] < key) + (knots[12] < key));

	return first + (knots[first + 1] < key) + (knots[first + 2] < key) + (knots[first + 3] < key);
}

/* Map a key to its estimated rank, with SPLINE_FRACTION_BITS bits of fraction. */
ALWAYS_INLINE uint64_t
spline_apply(const SplineShape *shape, const void *table_end, uint64_t key)
{
	const uint64_t *table = (const uint64_t *) ((const char *) table_end - shape->bytes);
	size_t place = 1 + spline_choose(table, key);

	while (UNLIKELY(place < shape->first_group))
		place = place * SPLINE_FANOUT + 1 + spline_choose(table + place * SPLINE_FANOUT, key);

	const PieceGroup *group =
		(const PieceGroup *) (table + (size_t) shape->inner_nodes * SPLINE_FANOUT) +
		(place - shape->first_group);

	__builtin_prefetch(group->lines);
	__builtin_prefetch(group->lines + SPLINE_FANOUT / 2);

	size_t piece = spline_choose(group->knots, key);

	return spline_along(group->knots[piece], group->lines[piece], key);
}

#endif
