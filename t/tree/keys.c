#include "keys.h"

#include "random.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define ROWS_PER_CLUSTER 1000
#define ROWS_PER_BURST 500

/* -0 and 0 are one key. NaN keeps its sign and payload, which the tree must bear. */
uint64_t
key_from_double(double value)
{
	uint64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits < KEY_ZERO ? KEY_ZERO + bits : KEY_ZERO - (bits - KEY_ZERO);
}

static uint64_t
serial(size_t row)
{
	return KEY_ZERO + row;
}

static uint64_t
uniform(size_t row)
{
	(void) row;
	return random_bits();
}

static uint64_t
lognormal(size_t row)
{
	(void) row;
	return KEY_ZERO + (uint64_t) (random_lognormal() * 1e9);
}

/* Rows must be asked for in order. */
static uint64_t
clustered(size_t row)
{
	static _Thread_local uint64_t base;

	if (row % ROWS_PER_CLUSTER == 0)
		base = random_bits() >> 14;
	return KEY_ZERO + base + (uint64_t) (random_lognormal() * 1e4);
}

/* Microseconds, in bursts with long pauses between them. Rows must be asked for in order. */
static uint64_t
bursty(size_t row)
{
	static _Thread_local uint64_t time;
	double mean_gap = random_below(ROWS_PER_BURST) == 0 ? 3e8 : 2000;

	if (row == 0)
		time = 0;
	time += 1 + (uint64_t) (-mean_gap * log(random_fraction()));
	return KEY_ZERO + time;
}

/* The first half of a version 7 UUID, at ten a millisecond. */
static uint64_t
uuid7(size_t row)
{
	return (UINT64_C(1700000000000) + row / 10) << 16 | 0x7000 | random_below(0x1000);
}

static uint64_t
duplicates(size_t row)
{
	(void) row;
	return KEY_ZERO + random_below(100);
}

/* Two or three rows a key leave the most cells of a slot unused. */
static uint64_t
pairs(size_t row)
{
	return KEY_ZERO + row * 100 / 201;
}

static uint64_t
fives(size_t row)
{
	return KEY_ZERO + row / 5 * 1000;
}

static uint64_t
fourth_powers(size_t row)
{
	(void) row;
	return (uint64_t) (pow(random_fraction(), 4) * 0x1p63);
}

static uint64_t
crowded_at_top(size_t row)
{
	(void) row;
	return UINT64_MAX - (uint64_t) (random_lognormal() * 1e9);
}

static uint64_t
all_magnitudes(size_t row)
{
	(void) row;
	uint64_t bits = random_bits();

	return bits >> random_below(64);
}

/* Clusters within clusters, so that no line fits at any scale. */
static uint64_t
fractal(size_t row)
{
	(void) row;
	return random_bits() & UINT64_C(0x8181818181818183);
}

static uint64_t
signed_floats(size_t row)
{
	(void) row;
	return key_from_double(360 * random_fraction() - 180);
}

static uint64_t
odd_floats(size_t row)
{
	static const double values[] = {0,       INFINITY, NAN,   DBL_TRUE_MIN,
									DBL_MIN, 1e-308,   1e308, DBL_MAX};
	double value = values[random_below(sizeof(values) / sizeof(values[0]))];
	uint64_t key = key_from_double(random_below(2) == 0 ? value : -value);

	switch (row % 4)
	{
		case 0:
			return key;
		case 1:
			return key + random_below(2000) - 1000;
		case 2:
			return key_from_double(random_lognormal());
		default:
			return random_bits();
	}
}

const KeySet key_sets[] = {
	{"serial", serial, false},
	{"uniform", uniform, false},
	{"lognormal", lognormal, false},
	{"clustered", clustered, false},
	{"bursty", bursty, false},
	{"uuid7", uuid7, false},
	{"duplicates", duplicates, false},
	{"pairs", pairs, false},
	{"fives", fives, false},
	{"fourth powers", fourth_powers, false},
	{"crowded at top", crowded_at_top, false},
	{"all magnitudes", all_magnitudes, false},
	{"fractal", fractal, false},
	{"signed floats", signed_floats, true},
	{"odd floats", odd_floats, true},
};
const size_t key_set_count = sizeof(key_sets) / sizeof(key_sets[0]);

const KeySet *
key_set_named(const char *name)
{
	for (size_t i = 0; i < key_set_count; i++)
	{
		if (strcmp(key_sets[i].name, name) == 0)
			return &key_sets[i];
	}
	abort();
}

static size_t sorted_words;

/* Written apart from entry.h, which is under test too. */
int
keys_compare(const uint64_t *a, const uint64_t *b, size_t words)
{
	for (size_t word = 0; word < words; word++)
	{
		if (a[word] != b[word])
			return a[word] < b[word] ? -1 : 1;
	}
	return 0;
}

static int
compare_for_sort(const void *a, const void *b)
{
	return keys_compare(a, b, sorted_words);
}

void
keys_sort(uint64_t *entries, size_t count, size_t words)
{
	sorted_words = words;
	qsort(entries, count, words * sizeof(uint64_t), compare_for_sort);
}
