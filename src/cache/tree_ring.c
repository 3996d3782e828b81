/*
 * A ring of the indexes that have a tree. Eviction looks at a few of them at a time, so its cost
 * does not grow with their number. A list in order of use would need a lock at every lookup.
 */
#include "cache/shared_index.h"

#include "shmem/segment.h"

void
tree_ring_add(SharedIndex *shared_index)
{
	Assert(LWLockHeldByMe(&shared_index->load_lock));
	Assert(shared_index->next_tree == TREE_NO_REF);
	LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);

	/* It goes just behind the hand, and so is the last to be sampled. */
	bool is_first = common->ring_hand == TREE_NO_REF;
	SharedIndex *next = is_first ? shared_index : segment_address(common->ring_hand);
	SharedIndex *previous = is_first ? shared_index : segment_address(next->previous_tree);

	shared_index->next_tree = next->self;
	shared_index->previous_tree = previous->self;
	previous->next_tree = next->previous_tree = shared_index->self;
	common->ring_hand = next->self;
	common->ring_size++;
	LWLockRelease(&common->registry_lock);
}

void
tree_ring_remove(SharedIndex *shared_index)
{
	Assert(LWLockHeldByMe(&shared_index->load_lock));
	LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);
	if (shared_index->next_tree != TREE_NO_REF)
	{
		SharedIndex *next = segment_address(shared_index->next_tree);
		SharedIndex *previous = segment_address(shared_index->previous_tree);

		next->previous_tree = previous->self;
		previous->next_tree = next->self;
		shared_index->next_tree = TREE_NO_REF;
		if (common->ring_hand == shared_index->self)
			common->ring_hand = next != shared_index ? next->self : TREE_NO_REF;
		common->ring_size--;
	}
	LWLockRelease(&common->registry_lock);
}

int
tree_ring_sample(RegistryEntry *sample, int limit)
{
	LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);

	int count = Min(limit, common->ring_size);

	for (int i = 0; i < count; i++)
	{
		sample[i] = registry_entry_of(segment_address(common->ring_hand));
		common->ring_hand = sample[i].shared_index->next_tree;
	}
	LWLockRelease(&common->registry_lock);
	return count;
}
