/* Fitting a spline, and laying out its table. Doubles only choose knots: the rest is exact. */
#include "tree/spline.h"

#include <math.h>

/* A key with more entries than this takes one slot all the same. */
#define MOST_CELLS 4
/*
 * How far a key may lie off its piece. Random keys stray from a line by the square root of their
 * number, and following that would add pieces but remove few conflicts.
 */
#define LEEWAY_CELLS 3
#define LEEWAY_DEVIATIONS 1.5
/* What does make conflicts is a crowd, so this many keys in a row must get this many cells. */
#define CROWD_KEYS 16
#define CROWD_CELLS 5
/* A piece that has got under way is checked only at every so many keys. */
#define STRIDE_KEYS 8

static uint32_t
cells_of(uint32_t size)
{
	return size < MOST_CELLS ? size : MOST_CELLS;
}

/* The slope is rounded down, so a piece never rises above the start of the next. */
static uint64_t
make_line(uint64_t rank, uint64_t rise, uint64_t run)
{
	int shift = __builtin_clzll(run);
	uint64_t slope =
		/* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): the keys are distinct. */
		(uint64_t) (((DoubleWord) rise << (64 + SPLINE_FRACTION_BITS)) / (run << shift));

	TREE_ASSERT(rank <= UINT16_MAX && slope >> 40 == 0);
	return slope << 24 | rank << 8 | (uint64_t) shift;
}

/* The slopes, in cells for each unit of key, that keep a piece near the keys on its way. */
typedef struct Cone
{
	double least;
	double most;
} Cone;

/* If a piece from `first` can end at `last`, narrow its cone to that key and return true. */
static inline bool
cone_admits(Cone *cone, const uint64_t *keys, const uint64_t *ranks, size_t first, size_t last)
{
	double height = (double) (int64_t) (ranks[last] - ranks[first]);
	double inverse = 1 / (double) (keys[last] - keys[first]);
	double slope = height * inverse;
	double leeway = (LEEWAY_CELLS + LEEWAY_DEVIATIONS * sqrt(height)) * inverse;
	double least = cone->least;

	if (last - first >= CROWD_KEYS)
	{
		double crowded = CROWD_CELLS / (double) (keys[last] - keys[last - CROWD_KEYS]);

		least = crowded > least ? crowded : least;
	}
	if (slope < least || slope > cone->most)
		return false;
	cone->least = slope - leeway > least ? slope - leeway : least;
	cone->most = slope + leeway < cone->most ? slope + leeway : cone->most;
	return true;
}

/* The last key that a piece can reach. */
static size_t
extend_piece(const uint64_t *keys, const uint64_t *ranks, size_t count, size_t first)
{
	Cone cone = {0, INFINITY};
	size_t last = first;

	for (size_t stride = 1; last + 1 < count;)
	{
		if (last + stride < count && cone_admits(&cone, keys, ranks, first, last + stride))
		{
			last += stride;
			stride = (last - first) % STRIDE_KEYS == 0 ? STRIDE_KEYS : 1;
		}
		else if (stride > 1)
			stride = 1;
		else
			break;
	}
	return last;
}

/* The first and the last piece are level: they take whatever lies beyond the keys. */
size_t
spline_fit(const uint64_t *keys, const uint32_t *sizes, size_t count, Piece *pieces,
		   uint64_t *mapped)
{
	uint64_t *ranks = mapped; /* until the pieces are chosen */
	uint64_t rank = 0;
	size_t made = 0;

	TREE_ASSERT(count >= 2);
	for (size_t i = 0; i < count; rank += cells_of(sizes[i++]))
		ranks[i] = rank;
	pieces[made++] = (Piece){0, 0};
	for (size_t first = 0, last; first + 1 < count; first = last)
	{
		last = extend_piece(keys, ranks, count, first);
		pieces[made++] = (Piece){keys[first], make_line(ranks[first], ranks[last] - ranks[first],
														keys[last] - keys[first])};
	}
	pieces[made++] = (Piece){keys[count - 1], ranks[count - 1] << 8};

	for (size_t piece = 1, i = 1; piece + 1 < made; piece++)
	{
		Piece along = pieces[piece];

		for (uint64_t end = pieces[piece + 1].knot; i < count && keys[i] <= end; i++)
			mapped[i] = spline_along(along.knot, along.line, keys[i]);
	}
	return made;
}

static size_t
nodes_for(size_t items)
{
	return (items + SPLINE_FANOUT - 1) / SPLINE_FANOUT;
}

/* Only the lowest level of the search tree is cut to its length. */
SplineShape
spline_shape(size_t pieces)
{
	size_t groups = nodes_for(pieces);
	size_t first_group = 1;
	size_t inner_nodes = 1;

	for (size_t reach = SPLINE_FANOUT; reach < groups; reach *= SPLINE_FANOUT)
	{
		inner_nodes = first_group + nodes_for(groups);
		first_group += reach;
	}
	return (SplineShape){
		.bytes = (uint32_t) (entry_bytes(inner_nodes, SPLINE_FANOUT) + groups * sizeof(PieceGroup)),
		.inner_nodes = (uint16_t) inner_nodes,
		.first_group = (uint16_t) first_group};
}

/* No key lies above the padding, so no search ever follows it. */
static Piece
piece_at(const Piece *pieces, size_t count, size_t index)
{
	return index < count ? pieces[index] : (Piece){UINT64_MAX, 0};
}

void
spline_write(const Piece *pieces, size_t count, void *table)
{
	SplineShape shape = spline_shape(count);
	uint64_t *knot = table;
	uint64_t *end = knot + shape.inner_nodes * SPLINE_FANOUT;
	PieceGroup *groups = (PieceGroup *) end;
	size_t stride = shape.first_group * (SPLINE_FANOUT - 1) + 1;

	for (size_t width = SPLINE_FANOUT; knot < end; width *= SPLINE_FANOUT, stride /= SPLINE_FANOUT)
	{
		for (size_t i = 0; i < width && knot < end; i++)
			*knot++ = piece_at(pieces, count, i * stride).knot;
	}
	for (size_t i = 0; i < nodes_for(count) * SPLINE_FANOUT; i++)
	{
		Piece piece = piece_at(pieces, count, i);

		groups[i / SPLINE_FANOUT].knots[i % SPLINE_FANOUT] = piece.knot;
		groups[i / SPLINE_FANOUT].lines[i % SPLINE_FANOUT] = piece.line;
	}
}
