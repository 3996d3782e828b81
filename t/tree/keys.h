/* Key distributions for the tests and the benchmark. */
#ifndef LIPP_KEYS_H
#define LIPP_KEYS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KEY_ZERO (UINT64_C(1) << 63)

/* The key of a row. */
typedef uint64_t (*KeyMaker)(size_t row);

typedef struct KeySet
{
	const char *name;
	KeyMaker key;
	bool floats;
} KeySet;

extern const KeySet key_sets[];
extern const size_t key_set_count;

extern const KeySet *key_set_named(const char *name);
extern uint64_t key_from_double(double value);

extern int keys_compare(const uint64_t *a, const uint64_t *b, size_t words);
extern void keys_sort(uint64_t *entries, size_t count, size_t words);

#endif
