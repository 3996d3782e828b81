/*
 * Kernels (appendix B.1). They must be monotonic as computed, so they use only IEEE
 * operations that round correctly. Logarithm and exponential are the piecewise linear
 * ones that a double's bit pattern gives. A kernel may merge neighbouring keys; a child
 * node then tells them apart.
 *
 * A compiler may fuse a product with a sum, and does on ARM64. No product feeds a sum in
 * kernel_apply(), and there is only one copy of it, so a key has the same slot in every build and
 * lookup. Fusing elsewhere in the tree only changes which model is chosen.
 */
#include "tree/model.h"

#include <math.h>
#include <string.h>

#define FLOAT_ZERO (UINT64_C(1) << 63)
#define MANTISSA_BITS 52
#define EXPONENT_BIAS 1023
/* Infinities and NaN are clamped to this, so that any difference of two keys is finite. */
#define LARGEST_MAGNITUDE UINT64_C(0x7FC0000000000000)
/* The fitted keys end below 1. Later ones still spread out up to here. */
#define LARGEST_OFFSET 2.0
#define LARGEST_SHAPE 1024.0
#define LARGEST_OCTAVE 42.0
/* Fitting ignores this many keys at each end: NULL and the infinities live there. */
#define OUTLIERS 2

static double
double_from_bits(uint64_t bits)
{
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

static double
at_most(double value, double limit)
{
	return value < limit ? value : limit;
}

static uint64_t
float_magnitude(uint64_t key)
{
	return key < FLOAT_ZERO ? FLOAT_ZERO - key : key - FLOAT_ZERO;
}

static double
float_value(uint64_t key)
{
	uint64_t magnitude = float_magnitude(key);
	double value = double_from_bits(magnitude < LARGEST_MAGNITUDE ? magnitude : LARGEST_MAGNITUDE);

	return key < FLOAT_ZERO ? -value : value;
}

static double
distance_from_origin(const Model *model, uint64_t key)
{
	if (key <= model->origin)
		return 0;
	if (model->on_float)
		return float_value(key) - float_value(model->origin);
	return (double) (key - model->origin);
}

static double
offset_of(const Model *model, uint64_t key)
{
	double scale = double_from_bits((uint64_t) (EXPONENT_BIAS - model->exponent) << MANTISSA_BITS);

	return at_most(distance_from_origin(model, key) * scale, LARGEST_OFFSET);
}

static uint64_t
low_bits(unsigned count)
{
	return (UINT64_C(1) << count) - 1;
}

/* A key with another value in the field joins the nearest key that has the usual one. */
static uint64_t
cut_field(const Model *model, uint64_t key)
{
	uint64_t low = key & low_bits(model->cut.to);
	uint64_t below = low > model->origin ? low - model->origin : 0;
	uint64_t most = low_bits(model->cut.from);

	return key >> model->cut.to << model->cut.from | (below < most ? below : most);
}

/* Find the widest field that all keys share, with bits that vary on both sides of it. */
static bool
fit_cut(Model *model, const uint64_t *keys, size_t count)
{
	uint64_t varying = 0;
	BitField widest = {0, 0};

	for (size_t i = 1; i < count; i++)
		varying |= keys[i] ^ keys[0];
	while ((varying & (varying - 1)) != 0)
	{
		int from = __builtin_ctzll(varying) + 1;

		varying &= varying - 1;

		int to = __builtin_ctzll(varying);

		if (to - from > widest.to - widest.from)
			widest = (BitField){(uint8_t) from, (uint8_t) to};
	}
	model->cut = widest;
	model->origin = keys[0] & low_bits(widest.to) & ~low_bits(widest.from);
	return widest.to > widest.from;
}

__attribute__((noinline)) uint64_t
kernel_apply(const Model *model, uint64_t key)
{
	if (model->kernel == KERNEL_CUT)
		return cut_field(model, key);
	TREE_ASSERT(model->kernel < KERNEL_SPLINE);

	double offset = offset_of(model, key);
	double shifted = offset + model->shape;
	int64_t octaves;

	switch (model->kernel)
	{
		case KERNEL_LOG:
			return bits_from_double(shifted);
		case KERNEL_SQRT:
			return (uint64_t) (int64_t) (sqrt(shifted) * 0x1p56);
		case KERNEL_SQUARE:
			return (uint64_t) (int64_t) (shifted * shifted * 0x1p41);
		case KERNEL_EXP:
			octaves = (int64_t) (at_most(offset * model->shape, LARGEST_OCTAVE) * 0x1p52);
			return (uint64_t) (int64_t) double_from_bits(bits_from_double(0x1p20) +
														 (uint64_t) octaves);
		default:
			return (uint64_t) (int64_t) (offset * 0x1p61);
	}
}

/* The octaves over [0, 1] at which 2^x is half way up at `median`. */
static double
fit_octaves(double median)
{
	double low = 0;
	double high = LARGEST_OCTAVE - 2;

	for (int step = 0; step < 12; step++)
	{
		double octaves = (low + high) / 2;

		if (2 * exp2(octaves * median) > 1 + exp2(octaves))
			low = octaves;
		else
			high = octaves;
	}
	return high;
}

bool
kernel_fit(Model *model, const uint64_t *keys, size_t count)
{
	if (model->kernel == KERNEL_CUT)
		return fit_cut(model, keys, count);

	size_t outliers = count > (size_t) 8 * OUTLIERS ? OUTLIERS : 0;
	uint64_t top = keys[count - 1 - outliers];
	int exponent;

	model->origin = keys[outliers];
	if (frexp(distance_from_origin(model, top), &exponent) == 0 || exponent < -1000 ||
		exponent >= EXPONENT_BIAS)
		return false;
	model->exponent = (int16_t) exponent;

	double range = offset_of(model, top);
	double median = offset_of(model, keys[count / 2]) / range;
	bool concave = model->kernel == KERNEL_LOG || model->kernel == KERNEL_SQRT;
	double shape;

	if (model->kernel == KERNEL_LINEAR)
		return true;
	if (concave ? median >= 0.5 : median <= 0.5)
	{
		model->shape = model->kernel == KERNEL_EXP ? 0.5F : (float) LARGEST_SHAPE;
		return true;
	}
	if (model->kernel == KERNEL_LOG)
		shape = range * median * median / (1 - 2 * median);
	else if (model->kernel == KERNEL_SQRT)
		shape = median <= 0.25 ? 0 : range * pow(4 * median - 1, 2) / (8 - 16 * median);
	else if (model->kernel == KERNEL_SQUARE)
		shape = range * fmax(1 - 2 * median * median, 0) / (4 * median - 2);
	else
		shape = fit_octaves(median) / range;
	model->shape = (float) fmax(at_most(shape, LARGEST_SHAPE), 0x1p-120);
	return true;
}

bool
kernel_floats_are_linear(uint64_t low, uint64_t high)
{
	return low >> MANTISSA_BITS == high >> MANTISSA_BITS;
}
