/*
 * Whether a load is worth trying. One that failed leaves an estimate of the tree's size, and is
 * tried again when there may be that much room, when the limit is raised, or after a while.
 */
#include "cache/ranges.h"

#include "access/xact.h"
#include "shmem/pool.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#define RECHECK_INTERVAL USECS_PER_SEC
#define FIRST_RETRY USECS_PER_MINUTE
#define MAX_DOUBLINGS 6
/*
 * The server log hears of one index at most this often, and of all together only a few times more.
 */
#define LOG_INTERVAL (10 * USECS_PER_MINUTE)
#define LOGS_PER_INTERVAL 5
/*
 * Queries begin 200 loads a second that have to evict, or a few at once. Where many small indexes
 * are used evenly, more would cost more time than the trees save.
 */
#define EVICTING_LOAD_USECS 5000
#define EVICTING_LOAD_BURST 32
#define SMALL_TREE_BYTES 65536
/* A tree that fits only just would soon be dropped again. */
#define MARGIN 1.1
/* Estimates from before any load: the least memory for an entry, and the usual for each word. */
#define LEAST_ENTRY_BYTES 8
#define USUAL_WORD_BYTES 12

static Refusal
read_refusal(SharedIndex *shared_index)
{
	SpinLockAcquire(&shared_index->mutex);

	Refusal refusal = shared_index->refusal;

	SpinLockRelease(&shared_index->mutex);
	return refusal;
}

/* All of it is advice, so a lost update does no harm. */
static void
write_refusal(SharedIndex *shared_index, const Refusal *refusal)
{
	SpinLockAcquire(&shared_index->mutex);
	shared_index->refusal = *refusal;
	SpinLockRelease(&shared_index->mutex);
}

static double
current_entries(CacheHandle *cache)
{
	StoreState state;

	store_read_state(&cache->store, &state);
	return (double) store_entries(&state) + 1;
}

bool
admission_blames_system(const CacheHandle *cache)
{
	return cache->shared_index == NULL || read_refusal(cache->shared_index).by_system;
}

void
admission_forget(CacheHandle *cache)
{
	Refusal forgotten = {.logged = read_refusal(cache->shared_index).logged};

	write_refusal(cache->shared_index, &forgotten);
}

/* A time in the future is not recent: the clock has been set back. */
static bool
is_recent(TimestampTz time, TimestampTz now)
{
	return time <= now && now < time + RECHECK_INTERVAL;
}

/* The refusal, with `has_room` up to date. Zeroes if there is none. */
static Refusal
review_refusal(CacheHandle *cache)
{
	Refusal refusal = read_refusal(cache->shared_index);
	uint64 dropped = pg_atomic_read_u64(&common->trees_dropped);

	if (refusal.until == 0)
		return refusal;

	TimestampTz now = GetCurrentTimestamp();

	if (limit_bytes() > refusal.limit)
	{
		admission_forget(cache);
		return (Refusal){0};
	}
	if (is_recent(refusal.checked, now) && dropped == refusal.trees_dropped)
		return refusal;
	uint64 needed_bytes = (uint64) (refusal.bytes_per_entry * current_entries(cache));

	refusal.has_room = needed_bytes <= victims_room(cache, needed_bytes, false);
	refusal.checked = now;
	refusal.trees_dropped = dropped;
	write_refusal(cache->shared_index, &refusal);
	return refusal;
}

/* The planner asks for each of thousands of partitions, so a recent count will do. */
static double
recent_entries(CacheHandle *cache)
{
	TimestampTz now = GetCurrentTimestamp();

	if (!is_recent(cache->counted_at, now))
	{
		cache->counted_entries = current_entries(cache);
		cache->counted_at = now;
	}
	return cache->counted_entries;
}

bool
admission_expects_fit(CacheHandle *cache)
{
	Refusal refusal = review_refusal(cache);

	return refusal.until != 0
			   ? refusal.has_room
			   : recent_entries(cache) * (double) (cache->store.words * USUAL_WORD_BYTES) <=
					 (double) limit_bytes();
}

bool
admission_has_room_for(CacheHandle *cache, uint64 entries)
{
	return read_refusal(cache->shared_index).until == 0 &&
		   entries * cache->store.words * USUAL_WORD_BYTES <= pool_free_bytes();
}

bool
admission_allows(CacheHandle *cache)
{
	Refusal refusal = review_refusal(cache);

	if (refusal.until != 0 && !refusal.has_room && GetCurrentTimestamp() < refusal.until)
		return false;

	uint64 least_bytes = (uint64) current_entries(cache) * LEAST_ENTRY_BYTES;

	if (least_bytes <= limit_bytes())
		return true;
	admission_refuse(cache, least_bytes, false);
	return false;
}

uint64
admission_whole_bytes(CacheHandle *cache)
{
	double per_entry = range_map_bytes_per_entry(cache);

	return (
		uint64) (current_entries(cache) *
				 (per_entry > 0 ? per_entry : (double) (cache->store.words * USUAL_WORD_BYTES)));
}

/*
 * A partial tree is given up only for a load that is likely to succeed. While a failure is recent,
 * its estimate counts, and trees that are in use do not count as room.
 */
bool
admission_allows_whole(CacheHandle *cache)
{
	Refusal refusal = read_refusal(cache->shared_index);
	bool has_failed = refusal.until != 0 && limit_bytes() <= refusal.limit;
	bool is_recent_failure = has_failed && GetCurrentTimestamp() < refusal.until;
	double needed = (double) admission_whole_bytes(cache) * (has_failed ? MARGIN : 1);

	if (is_recent_failure)
		needed = Max(needed, refusal.bytes_per_entry * current_entries(cache));

	uint64 more =
		(uint64) Max(needed - (double) pg_atomic_read_u64(&cache->shared_index->bytes), 0);

	return needed <= (double) limit_bytes() && victims_room(cache, more, is_recent_failure) >= more;
}

bool
admission_grants_turn(const CacheHandle *cache, uint64 entries)
{
	uint64 ample_bytes = 2 * entries * cache->store.words * USUAL_WORD_BYTES + SMALL_TREE_BYTES;

	return pg_atomic_read_u64(&shared->tree_bytes) + ample_bytes <= limit_bytes() ||
		   rate_limit_take(&common->evicting_loads, EVICTING_LOAD_USECS, EVICTING_LOAD_BURST);
}

void
admission_refuse(CacheHandle *cache, uint64 needed_bytes, bool by_system)
{
	Refusal refusal = read_refusal(cache->shared_index);
	TimestampTz now = GetCurrentTimestamp();
	bool due_for_log = (refusal.logged == 0 || now >= refusal.logged + LOG_INTERVAL) &&
					   rate_limit_take(&common->refusals_logged, LOG_INTERVAL / LOGS_PER_INTERVAL,
									   LOGS_PER_INTERVAL);
	uint64 room = victims_room(cache, (uint64) (MARGIN * (double) needed_bytes), false);

	/* It has just failed with the room that there is, whatever the estimate says. */
	needed_bytes = Max(needed_bytes, room);
	refusal.bytes_per_entry = MARGIN * (double) needed_bytes / current_entries(cache);
	refusal.until = now + (FIRST_RETRY << refusal.repeats);
	refusal.repeats = Min(refusal.repeats + 1, MAX_DOUBLINGS);
	refusal.checked = now;
	refusal.limit = limit_bytes();
	refusal.trees_dropped = pg_atomic_read_u64(&common->trees_dropped);
	refusal.by_system = by_system;
	refusal.has_room = false;
	if (due_for_log)
		refusal.logged = now;
	write_refusal(cache->shared_index, &refusal);
	if (due_for_log)
		admission_report(cache, LOG_SERVER_ONLY);
}

void
admission_report(CacheHandle *cache, int level)
{
	Refusal refusal = cache->shared_index != NULL ? read_refusal(cache->shared_index)
												  : (Refusal){.by_system = true};
	static TimestampTz warned_statement;

	/* One CREATE INDEX can build thousands of partitions, and one warning says it all. */
	if (level == WARNING && warned_statement == GetCurrentStatementStartTimestamp())
		level = DEBUG1;
	else if (level == WARNING)
		warned_statement = GetCurrentStatementStartTimestamp();
	ereport(
		level, errcode(ERRCODE_OUT_OF_MEMORY),
		errmsg("lipp index \"%s\" does not fit in shared memory",
			   RelationGetRelationName(cache->store.index)),
		errdetail(
			"It still works, but keys that are little used come from its pages, more slowly. Trees hold %llu kB, "
			"and lipp.memory_limit is %llu kB.",
			(unsigned long long) pg_atomic_read_u64(&shared->tree_bytes) / 1024,
			(unsigned long long) limit_bytes() / 1024),
		refusal.by_system
			? errhint("The system has less shared memory than lipp.memory_limit. Enlarge "
					  "/dev/shm; for a container, raise --shm-size.")
			: errhint("Raise lipp.memory_limit: run LOAD 'lipp', ALTER SYSTEM SET "
					  "lipp.memory_limit and SELECT pg_reload_conf()."),
		errhidestmt(level < WARNING));
}
