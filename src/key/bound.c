#include "key/bound.h"

#include "catalog/pg_type_d.h"
#include "key/field.h"
#include "pgtime.h"
#include "utils/date.h"
#include "utils/timestamp.h"

/* No time zone is this far from UTC. */
#define MAX_ZONE_SECONDS (INT64CONST(8) * SECS_PER_DAY)

static Place
place_at(const KeyType *column, Datum value, int side)
{
	return (Place){key_type_encode(column, value), side};
}

static Place
place_integer(const KeyType *column, const KeyType *type, Datum argument)
{
	int64 value = DatumGetInt64(key_type_decode(type, key_type_encode(type, argument), NULL));
	int64 highest = PG_INT64_MAX >> (64 - column->bits);

	if (value > highest)
		return place_at(column, Int64GetDatum(highest), 1);
	if (value < -highest - 1)
		return place_at(column, Int64GetDatum(-highest - 1), -1);
	return place_at(column, Int64GetDatum(value), 0);
}

/* A real's code is the upper part of the code of the same value as a double. */
static Place
place_float(const KeyType *column, const KeyType *type, Datum argument)
{
	uint64 wide = (uint64) key_type_encode(type, argument) << (64 - type->bits);
	int unused = 64 - column->bits;

	return (Place){wide >> unused, wide >> unused << unused != wide};
}

/* A time on the column's own clock. */
static Place
place_time(const KeyType *column, Timestamp time)
{
	if (column->oid != DATEOID)
		return place_at(column, TimestampGetDatum(time), 0);
	if (TIMESTAMP_NOT_FINITE(time))
		return place_at(column, DateADTGetDatum(time < 0 ? DATEVAL_NOBEGIN : DATEVAL_NOEND), 0);

	int64 rest = time % USECS_PER_DAY;

	return place_at(column, DateADTGetDatum((DateADT) (time / USECS_PER_DAY)),
					(rest > 0) - (rest < 0));
}

/* Converts the argument as the operators do. One that overflows lies just short of infinity. */
static Place
place_local_time(const KeyType *column, const KeyType *type, Datum argument)
{
	int overflow = 0;
	Timestamp time;

	if (type->oid == DATEOID && column->oid == TIMESTAMPOID)
		time = date2timestamp_opt_overflow(DatumGetDateADT(argument), &overflow);
	else if (type->oid == DATEOID)
		time = date2timestamptz_opt_overflow(DatumGetDateADT(argument), &overflow);
	else if (column->oid == TIMESTAMPTZOID)
		time = timestamp2timestamptz_opt_overflow(DatumGetTimestamp(argument), &overflow);
	else
		return place_time(column, DatumGetTimestamp(argument));
	return place_at(column, TimestampGetDatum(time), -overflow);
}

/*
 * Finds the least and the greatest offset from UTC that the session's zone has near the instant.
 * `only_those` says that it has no others. False if the zone's rules cannot be followed.
 */
static bool
zone_offsets_near(TimestampTz instant, int64 *least, int64 *most, bool *only_those)
{
	pg_time_t at = timestamptz_to_time_t(instant) - 2 * MAX_ZONE_SECONDS;
	pg_time_t end = at + 4 * MAX_ZONE_SECONDS;

	*least = MAX_ZONE_SECONDS;
	*most = -MAX_ZONE_SECONDS;
	for (int changes = 0;; changes++)
	{
		long before;
		long after;
		int is_summer[2];
		pg_time_t change;
		int found = pg_next_dst_boundary(&at, &before, &is_summer[0], &change, &after,
										 &is_summer[1], session_timezone);

		if (found < 0 || (found > 0 && change <= at))
			return false;
		*least = Min(*least, before);
		*most = Max(*most, before);
		if (found == 0 || change > end)
		{
			*only_those = changes <= 1;
			return true;
		}
		at = change;
	}
}

/*
 * Here the operators convert the column's value, which is not monotonic where the clocks
 * change. Nor is it for dates at the end of the range of timestamps.
 */
static Bound
bound_instant(const KeyType *column, TimestampTz instant)
{
	int64 least = 0;
	int64 most = 0;
	bool only_those = false;

	if (!TIMESTAMP_NOT_FINITE(instant) &&
		(instant > END_TIMESTAMP - 2 * MAX_ZONE_SECONDS * USECS_PER_SEC ||
		 !zone_offsets_near(instant, &least, &most, &only_those)))
	{
		least = -MAX_ZONE_SECONDS;
		most = MAX_ZONE_SECONDS;
	}
	return (Bound){place_time(column, instant + least * USECS_PER_SEC),
				   place_time(column, instant + most * USECS_PER_SEC), least == most, only_those};
}

bool
bound_local_instant(const KeyType *column, Datum value, TimestampTz *instant)
{
	int overflow = 0;

	*instant = column->oid == DATEOID
				   ? date2timestamptz_opt_overflow(DatumGetDateADT(value), &overflow)
				   : timestamp2timestamptz_opt_overflow(DatumGetTimestamp(value), &overflow);
	return overflow == 0;
}

Bound
bound_of(const KeyType *column, const KeyType *type, Datum argument)
{
	Place place;

	Assert(type->family == column->family && !key_type_is_lossy(column));
	if (type == column)
		place = place_at(column, argument, 0);
	else if (column->family == INT8OID)
		place = place_integer(column, type, argument);
	else if (column->family == FLOAT8OID)
		place = place_float(column, type, argument);
	else if (type->oid != TIMESTAMPTZOID)
		place = place_local_time(column, type, argument);
	else
		return bound_instant(column, DatumGetTimestampTz(argument));
	return (Bound){place, place, true, true};
}
