#include "random.h"

#include <math.h>
#include <stdlib.h>

#define DEFAULT_SEED 1

static _Thread_local uint64_t state;

void
random_start(uint64_t stream)
{
	const char *seed = getenv("LIPP_SEED");

	state = seed != NULL && seed[0] != '\0' ? strtoull(seed, NULL, 10) : DEFAULT_SEED;
	state = random_bits() + stream;
	state = random_bits();
}

/* SplitMix64 (Steele, Lea and Flood, 2014). */
uint64_t
random_bits(void)
{
	uint64_t bits = state += UINT64_C(0x9E3779B97F4A7C15);

	bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
	bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
	return bits ^ bits >> 31;
}

uint64_t
random_below(uint64_t limit)
{
	return (uint64_t) ((unsigned __int128) random_bits() * limit >> 64);
}

/* In (0, 1]. */
double
random_fraction(void)
{
	return (double) ((random_bits() >> 11) + 1) * 0x1p-53;
}

/* lognormal(0, 2), by the Box-Muller transform. */
double
random_lognormal(void)
{
	double radius = sqrt(-2 * log(random_fraction()));

	return exp(2 * radius * cos(2 * M_PI * random_fraction()));
}

size_t *
random_order(size_t count)
{
	size_t *order = calloc(count + 1, sizeof(size_t));

	for (size_t i = 0; i < count; i++)
	{
		size_t other = random_below(i + 1);

		order[i] = order[other];
		order[other] = i;
	}
	return order;
}
