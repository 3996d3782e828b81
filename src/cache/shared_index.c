/* Reading and changing the shared state of an index, and freeing its tree. */
#include "cache/shared_index.h"

#include "shmem/gate.h"
#include "shmem/host.h"
#include "pause.h"

/*
 * The memory of a smaller tree is left for the next load to reuse, or for the janitor to give back.
 */
#define TRIM_AFTER_BYTES ((uint64) 256 << 10)

IndexStatus
shared_index_status(SharedIndex *shared_index)
{
	SpinLockAcquire(&shared_index->mutex);

	IndexStatus status = shared_index->status;

	SpinLockRelease(&shared_index->mutex);
	return status;
}

/* Needs the mutex. It writes only a new value, so that readers keep the cache line. */
static void
update_current_tree(SharedIndex *shared_index)
{
	const IndexStatus *status = &shared_index->status;
	bool current = status->state == TREE_READY && status->applied.position >= status->log_end;
	uint64 id = current ? status->tree_id : 0;

	if (pg_atomic_read_u32(&shared_index->is_partial) != status->is_partial)
		pg_atomic_write_u32(&shared_index->is_partial, status->is_partial);
	if (pg_atomic_read_u64(&shared_index->current_tree) != id)
		pg_atomic_write_u64(&shared_index->current_tree, id);
}

void
shared_index_publish(SharedIndex *shared_index)
{
	update_current_tree(shared_index);
	SpinLockRelease(&shared_index->mutex);
}

bool
shared_index_notify(SharedIndex *shared_index, uint64 id, uint64 log_end, uint64 removals_end)
{
	SpinLockAcquire(&shared_index->mutex);

	bool same = shared_index->status.id == id;

	if (same)
	{
		shared_index->status.log_end = Max(shared_index->status.log_end, log_end);
		/* A reader that sees the new removals_end must also see that the tree is behind. */
		update_current_tree(shared_index);
		pg_write_barrier();
		if (removals_end > pg_atomic_read_u64(&shared_index->removals_end))
			pg_atomic_write_u64(&shared_index->removals_end, removals_end);
	}
	SpinLockRelease(&shared_index->mutex);
	return same;
}

void
shared_index_invalidate(SharedIndex *shared_index, uint64 tree_id)
{
	SpinLockAcquire(&shared_index->mutex);
	if (shared_index->status.tree_id == tree_id)
		shared_index->status.state = TREE_INVALID;
	shared_index_publish(shared_index);
}

void
shared_index_take_load_lock(SharedIndex *shared_index)
{
	AssertNoLWLockHeld();
	while (!LWLockAcquireOrWait(&shared_index->load_lock, LW_EXCLUSIVE))
		CHECK_FOR_INTERRUPTS();
}

void
range_use_reset(RangeUse *use)
{
	pg_atomic_init_u64(&use->samples, TREE_NO_REF);
	pg_atomic_init_u32(&use->recent_hits, 0);
	pg_atomic_init_u32(&use->recent_misses, 0);
	pg_atomic_init_u32(&use->new_misses, 0);
	pg_atomic_init_u32(&use->rest_usecs, 0);
	deadline_init(&use->next_round);
	deadline_init(&use->whole_after);
}

Tree
shared_index_tree(SharedIndex *shared_index, const IndexStatus *status)
{
	Tree tree = {
		.host = host_for_trees(), .owner = &shared_index->bytes, .words = shared_index->words};

	tree_attach(&tree, status->header);
	return tree;
}

bool
shared_index_enter_tree(SharedIndex *shared_index, uint64 tree_id)
{
	Assert(tree_id != 0);
	gate_enter();
	if (likely(pg_atomic_read_u64(&shared_index->current_tree) == tree_id))
		return true;

	IndexStatus status = shared_index_status(shared_index);

	if (status.tree_id == tree_id && status.state == TREE_READY)
		return true;
	gate_leave();
	return false;
}

void
shared_index_free_tree(SharedIndex *shared_index)
{
	Assert(LWLockHeldByMeInMode(&shared_index->load_lock, LW_EXCLUSIVE));
	if (shared_index->status.header == TREE_NO_REF)
		return;

	/*
	 * Whoever enters a gate from now on sees that the tree is invalid. Wait for those already in.
	 */
	shared_index_invalidate(shared_index, shared_index->status.tree_id);
	gate_pass_all();
	segment_map_all();
	tree_ring_remove(shared_index);

	uint64 bytes = pg_atomic_read_u64(&shared_index->bytes);
	Tree tree = shared_index_tree(shared_index, &shared_index->status);

	tree_destroy(&tree);
	Assert(pg_atomic_read_u64(&shared_index->bytes) == 0);
	if (bytes >= TRIM_AFTER_BYTES)
		pool_trim();

	SpinLockAcquire(&shared_index->mutex);
	shared_index->status.state = TREE_ABSENT;
	shared_index->status.tree_id = 0;
	shared_index->status.header = TREE_NO_REF;
	shared_index->status.is_partial = false;
	shared_index_publish(shared_index);
	range_use_reset(&shared_index->range_use);
	deadline_clear(&shared_index->requests.quiet_until);
	pg_atomic_write_u32(&shared_index->activity.last_drop, ABSENCE_DISCARDED);
	pg_atomic_fetch_add_u64(&common->trees_dropped, 1);
}

bool
shared_index_drop_tree(SharedIndex *shared_index, uint64 tree_id, Absence cause)
{
	shared_index_take_load_lock(shared_index);

	bool present = tree_id != 0 && shared_index->status.tree_id == tree_id;

	if (present)
	{
		IndexStatus status = shared_index_status(shared_index);
		bool is_eviction = cause >= ABSENCE_MADE_ROOM && status_is_whole(&status);

		shared_index_free_tree(shared_index);
		pg_atomic_write_u32(&shared_index->activity.last_drop, cause);
		pg_atomic_fetch_add_u64(&shared_index->activity.evictions, is_eviction);
	}
	LWLockRelease(&shared_index->load_lock);
	return present;
}
