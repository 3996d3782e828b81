#include "cache/shared_index.h"

#include "shmem/gate.h"
#include "shmem/host.h"
#include "miscadmin.h"

Status
residence_status(Residence *residence)
{
	SpinLockAcquire(&residence->mutex);

	Status status = residence->status;

	SpinLockRelease(&residence->mutex);
	return status;
}

static void
update_current_tree(Residence *residence)
{
	const Status *status = &residence->status;
	bool current = status->state == TREE_READY && status->applied.position >= status->log_end;
	uint64 id = current ? status->tree_id : 0;

	if (pg_atomic_read_u64(&residence->current_tree) != id)
		pg_atomic_write_u64(&residence->current_tree, id);
}

void
residence_publish(Residence *residence)
{
	update_current_tree(residence);
	SpinLockRelease(&residence->mutex);
}

bool
residence_notify(Residence *residence, uint64 id, uint64 log_end, uint64 removals_end)
{
	SpinLockAcquire(&residence->mutex);

	bool same = residence->status.id == id;

	if (same)
	{
		residence->status.log_end = Max(residence->status.log_end, log_end);
		/* Whoever sees the removal must also see that the tree is behind. */
		update_current_tree(residence);
		pg_write_barrier();
		if (removals_end > pg_atomic_read_u64(&residence->removals_end))
			pg_atomic_write_u64(&residence->removals_end, removals_end);
	}
	SpinLockRelease(&residence->mutex);
	return same;
}

void
residence_distrust(Residence *residence, uint64 tree_id)
{
	SpinLockAcquire(&residence->mutex);
	if (residence->status.tree_id == tree_id)
		residence->status.state = TREE_DISTRUSTED;
	residence_publish(residence);
}

void
residence_drive(Residence *residence)
{
	while (!LWLockAcquireOrWait(&residence->driver, LW_EXCLUSIVE))
		CHECK_FOR_INTERRUPTS();
}

void
residence_free_tree(Residence *residence)
{
	Tree tree = {.host = host_for_trees(), .owner = &residence->bytes, .words = residence->words};
	TreeRef header = residence->status.header;

	if (header == TREE_NO_REF)
		return;
	residence_distrust(residence, residence->status.tree_id);
	gate_pass_all();
	segment_map_all();
	tree_attach(&tree, header);
	tree_destroy(&tree);
	pool_trim();

	SpinLockAcquire(&residence->mutex);
	residence->status.state = TREE_ABSENT;
	residence->status.tree_id = 0;
	residence->status.header = TREE_NO_REF;
	residence_publish(residence);
	deadline_clear(&residence->chores.quiet_until);
	pg_atomic_fetch_add_u64(&common->trees_dropped, 1);
}

bool
residence_drop_tree(Residence *residence, uint64 tree_id)
{
	residence_drive(residence);

	bool present = tree_id != 0 && residence->status.tree_id == tree_id;

	if (present)
		residence_free_tree(residence);
	LWLockRelease(&residence->driver);
	return present;
}
