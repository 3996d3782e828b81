/* Fitting a spline, and laying out its table. Doubles only choose knots: the rest is exact. */
#include "tree/spline.h"

#include <math.h>

/* A key with more entries than this takes one slot all the same. */
#define MOST_CELLS 4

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

/* The last key that a piece can reach while it stays near all the keys on its way. */
static size_t
extend_piece(const uint64_t *keys, const uint32_t *sizes, size_t count, size_t first,
			 uint32_t *rise)
{
	double least = 0;
	double most = INFINITY;
	size_t last = first;

	for (*rise = 0; last + 1 < count; last++)
	{
		uint32_t height = *rise + cells_of(sizes[last]);
		double inverse = 1 / (double) (keys[last + 1] - keys[first]);
		double slope = height * inverse;
		double leeway = SPLINE_TOLERANCE * inverse;

		if (slope < least || slope > most)
			break;
		least = slope - leeway > least ? slope - leeway : least;
		most = slope + leeway < most ? slope + leeway : most;
		*rise = height;
	}
	return last;
}

/* The first and the last piece are level: they take whatever lies beyond the keys. */
size_t
spline_fit(const uint64_t *keys, const uint32_t *sizes, size_t count, Piece *pieces,
		   uint64_t *mapped)
{
	size_t made = 0;
	uint64_t rank = 0;

	TREE_ASSERT(count >= 2);
	pieces[made++] = (Piece){0, 0};
	mapped[0] = 0;
	for (size_t first = 0; first + 1 < count;)
	{
		uint32_t rise;
		size_t last = extend_piece(keys, sizes, count, first, &rise);
		Piece piece = {keys[first], make_line(rank, rise, keys[last] - keys[first])};

		while (first++ < last)
			mapped[first] = spline_along(piece.knot, piece.line, keys[first]);
		first = last;
		pieces[made++] = piece;
		rank += rise;
	}
	pieces[made++] = (Piece){keys[count - 1], rank << 8};
	return made;
}

static size_t
lines_for(size_t items)
{
	return (items + SPLINE_FANOUT - 1) / SPLINE_FANOUT;
}

/* Only the lowest level of the search tree is cut to its length. */
SplineShape
spline_shape(size_t pieces)
{
	size_t groups = lines_for(pieces);
	size_t first_group = 0;
	size_t inner_lines = 0;

	for (size_t reach = 1; reach < groups; reach *= SPLINE_FANOUT)
	{
		inner_lines = first_group + lines_for(groups);
		first_group += reach;
	}
	return (SplineShape){
		.bytes = (uint32_t) (entry_bytes(inner_lines, SPLINE_FANOUT) + groups * sizeof(PieceGroup)),
		.inner_lines = (uint16_t) inner_lines,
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
	uint64_t *end = knot + shape.inner_lines * SPLINE_FANOUT;
	PieceGroup *groups = (PieceGroup *) end;
	size_t stride = shape.first_group * (SPLINE_FANOUT - 1) + 1;

	for (size_t width = SPLINE_FANOUT; knot < end; width *= SPLINE_FANOUT, stride /= SPLINE_FANOUT)
	{
		for (size_t i = 0; i < width && knot < end; i++)
			*knot++ = piece_at(pieces, count, i * stride).knot;
	}
	for (size_t i = 0; i < lines_for(count) * SPLINE_FANOUT; i++)
	{
		Piece piece = piece_at(pieces, count, i);

		groups[i / SPLINE_FANOUT].knots[i % SPLINE_FANOUT] = piece.knot;
		groups[i / SPLINE_FANOUT].lines[i % SPLINE_FANOUT] = piece.line;
	}
}
