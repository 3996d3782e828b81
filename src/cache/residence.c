#include "cache/residence.h"

#include "cache/host.h"
#include "miscadmin.h"

Status
residence_status(Residence *home)
{
	SpinLockAcquire(&home->mutex);

	Status status = home->status;

	SpinLockRelease(&home->mutex);
	return status;
}

static void
update_current_tree(Residence *home)
{
	const Status *status = &home->status;
	bool current = status->state == TREE_READY && status->applied.position >= status->log_end;
	uint64 id = current ? status->tree_id : 0;

	if (pg_atomic_read_u64(&home->current_tree) != id)
		pg_atomic_write_u64(&home->current_tree, id);
}

void
residence_publish(Residence *home)
{
	update_current_tree(home);
	SpinLockRelease(&home->mutex);
}

bool
residence_notify(Residence *home, uint64 id, uint64 log_end, uint64 removals_end)
{
	SpinLockAcquire(&home->mutex);

	bool same = home->status.id == id;

	if (same)
	{
		home->status.log_end = Max(home->status.log_end, log_end);
		/* Whoever sees the removal must also see that the tree is behind. */
		update_current_tree(home);
		pg_write_barrier();
		if (removals_end > pg_atomic_read_u64(&home->removals_end))
			pg_atomic_write_u64(&home->removals_end, removals_end);
	}
	SpinLockRelease(&home->mutex);
	return same;
}

void
residence_distrust(Residence *home, uint64 tree_id)
{
	SpinLockAcquire(&home->mutex);
	if (home->status.tree_id == tree_id)
		home->status.state = TREE_DISTRUSTED;
	residence_publish(home);
}

void
residence_drive(Residence *home)
{
	while (!LWLockAcquireOrWait(&home->driver, LW_EXCLUSIVE))
		CHECK_FOR_INTERRUPTS();
}

void
residence_free_tree(Residence *home)
{
	Tree tree = {.host = host_for_trees(), .owner = &home->bytes, .words = home->words};
	TreeRef header = home->status.header;

	if (header == TREE_NO_REF)
		return;
	residence_distrust(home, home->status.tree_id);
	shared_pass_all_gates();
	segment_map_all();
	tree_attach(&tree, header);
	tree_destroy(&tree);
	pool_trim();

	SpinLockAcquire(&home->mutex);
	home->status.state = TREE_ABSENT;
	home->status.tree_id = 0;
	home->status.header = TREE_NO_REF;
	residence_publish(home);
	pg_atomic_fetch_add_u64(&shared->trees_dropped, 1);
}

bool
residence_drop_tree(Residence *home, uint64 tree_id)
{
	residence_drive(home);

	bool present = tree_id != 0 && home->status.tree_id == tree_id;

	if (present)
		residence_free_tree(home);
	LWLockRelease(&home->driver);
	return present;
}
