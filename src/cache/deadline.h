/* Shared times that keep something from being done too soon or too often. They need no lock. */
#ifndef LIPP_CACHE_DEADLINE_H
#define LIPP_CACHE_DEADLINE_H

#include "postgres.h"

#include "port/atomics.h"
#include "utils/timestamp.h"

/* No deadline is set further ahead. One that lies beyond shows that the clock has been set back. */
#define DEADLINE_HORIZON (2 * USECS_PER_MINUTE)

typedef struct Deadline
{
	pg_atomic_uint64 time;
} Deadline;

static inline void
deadline_init(Deadline *deadline)
{
	pg_atomic_init_u64(&deadline->time, 0);
}

static inline void
deadline_set(Deadline *deadline, int64 usecs_from_now)
{
	pg_atomic_write_u64(&deadline->time, (uint64) (GetCurrentTimestamp() + usecs_from_now));
}

/* This is also a full memory barrier. */
static inline void
deadline_clear(Deadline *deadline)
{
	pg_atomic_exchange_u64(&deadline->time, 0);
}

static inline bool
deadline_time_is_ahead(uint64 time)
{
	TimestampTz now = GetCurrentTimestamp();

	return now < (TimestampTz) time && (TimestampTz) time <= now + DEADLINE_HORIZON;
}

static inline bool
deadline_is_ahead(Deadline *deadline)
{
	return deadline_time_is_ahead(pg_atomic_read_u64(&deadline->time));
}

/*
 * Sets the deadline if it has passed, and returns whether it did. Of several processes, one gets
 * true.
 */
static inline bool
deadline_renew(Deadline *deadline, int64 usecs_from_now)
{
	uint64 time = pg_atomic_read_u64(&deadline->time);

	return !deadline_time_is_ahead(time) &&
		   pg_atomic_compare_exchange_u64(&deadline->time, &time,
										  (uint64) (GetCurrentTimestamp() + usecs_from_now));
}

/*
 * A token bucket, kept as the time at which it will be full again. Start it with deadline_init().
 */
typedef Deadline RateLimit;

/* Takes a token if there is one. One is added every `usecs`, and the bucket holds `burst`. */
static inline bool
rate_limit_take(RateLimit *limit, int64 usecs, int burst)
{
	uint64 stored = pg_atomic_read_u64(&limit->time);
	TimestampTz now = GetCurrentTimestamp();
	int64 owed = Max((TimestampTz) stored - now, 0);

	/* More can be owed only if the clock has been set back. */
	if (owed > (burst + 1) * usecs)
		owed = 0;
	return owed <= (burst - 1) * usecs &&
		   pg_atomic_compare_exchange_u64(&limit->time, &stored, (uint64) (now + owed + usecs));
}

#endif
