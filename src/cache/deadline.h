/* A time that all processes share, until which something is left alone. */
#ifndef LIPP_CACHE_DEADLINE_H
#define LIPP_CACHE_DEADLINE_H

#include "postgres.h"

#include "port/atomics.h"
#include "utils/timestamp.h"

/* None is set this far ahead, so one that is shows that the clock has been set back. */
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

/* A full barrier. */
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

/* Sets one that has passed. Of several processes, one gets true. */
static inline bool
deadline_renew(Deadline *deadline, int64 usecs_from_now)
{
	uint64 time = pg_atomic_read_u64(&deadline->time);

	return !deadline_time_is_ahead(time) &&
		   pg_atomic_compare_exchange_u64(&deadline->time, &time,
										  (uint64) (GetCurrentTimestamp() + usecs_from_now));
}

#endif
