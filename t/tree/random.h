/* Seeded random numbers, one stream for each thread. LIPP_SEED replaces the default seed. */
#ifndef LIPP_RANDOM_H
#define LIPP_RANDOM_H

#include <stddef.h>
#include <stdint.h>

extern void random_start(uint64_t stream);
extern uint64_t random_bits(void);
extern uint64_t random_below(uint64_t limit);
extern double random_fraction(void);
extern double random_lognormal(void);

/* The numbers below `count`, shuffled, in memory that the caller frees. */
extern size_t *random_order(size_t count);

#endif
