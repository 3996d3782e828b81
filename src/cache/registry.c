/*
 * The registry: a hash table of the indexes' shared states, by file. dshash would not do, as it
 * frees what it removes, and needs DSA.
 */
#include "cache/shared_index.h"

#include "common/hashfn.h"
#include "shmem/pool.h"

static TreeRef *
bucket_of(const IndexFile *file)
{
	return &common->buckets[hash_bytes((const unsigned char *) file, sizeof(IndexFile)) %
							REGISTRY_BUCKETS];
}

/* The link that leads to the file's SharedIndex, or else the one that ends its bucket. */
static TreeRef *
link_to(const IndexFile *file)
{
	TreeRef *link = bucket_of(file);

	Assert(LWLockHeldByMe(&common->registry_lock));
	while (*link != TREE_NO_REF)
	{
		SharedIndex *shared_index = segment_address(*link);

		if (memcmp(&shared_index->file, file, sizeof(IndexFile)) == 0)
			break;
		link = &shared_index->next;
	}
	return link;
}

bool
registry_find(const IndexFile *file, RegistryEntry *found)
{
	LWLockAcquire(&common->registry_lock, LW_SHARED);

	TreeRef ref = *link_to(file);

	if (ref != TREE_NO_REF)
		*found = registry_entry_of(segment_address(ref));
	LWLockRelease(&common->registry_lock);
	return ref != TREE_NO_REF;
}

/* Takes a page from the pool for good, and divides it up. It does not count against the limit. */
static bool
make_unused_shared_indexes(void)
{
	size_t bytes = segment_page_bytes();
	Shortage shortage;
	TreeRef page = pool_allocate(bytes, segment_map_all(), &shortage);

	if (page == TREE_NO_REF && shortage == SHORT_OF_SEGMENTS && pool_grow(bytes))
		page = pool_allocate(bytes, segment_map_all(), &shortage);
	if (page == TREE_NO_REF)
		return false;
	for (TreeRef ref = page; ref + sizeof(SharedIndex) <= page + bytes; ref += sizeof(SharedIndex))
	{
		SharedIndex *shared_index = memset(segment_address(ref), 0, sizeof(SharedIndex));

		pg_atomic_init_u64(&shared_index->current_tree, 0);
		pg_atomic_init_u64(&shared_index->removals_end, 0);
		pg_atomic_init_u64(&shared_index->withdrawals, 0);
		pg_atomic_init_u32(&shared_index->fills, 0);
		pg_atomic_init_u32(&shared_index->is_partial, false);
		pg_atomic_init_u64(&shared_index->bytes, 0);
		pg_atomic_init_u64(&shared_index->last_used, 0);
		SpinLockInit(&shared_index->mutex);
		LWLockInitialize(&shared_index->load_lock, shared->tranches[TRANCHE_LOAD_LOCK]);
		shared_index->self = ref;
		shared_index->next = common->unused_shared_indexes;
		common->unused_shared_indexes = ref;
	}
	return true;
}

static void
reset_requests(Requests *requests)
{
	pg_atomic_init_u64(&requests->asked_by, 0);
	pg_atomic_init_u64(&requests->truncated_by, 0);
	pg_atomic_init_u32(&requests->idle_flush, IDLE_FLUSH_NONE);
	deadline_init(&requests->busy_until);
	deadline_init(&requests->loader_expected);
	deadline_init(&requests->unattended_until);
	deadline_init(&requests->quiet_until);
	deadline_init(&requests->maintain_after);
	deadline_init(&requests->no_room_until);
	deadline_init(&requests->step_due);
}

static TreeRef
take_shared_index(const RegistryEntry *wanted, size_t words)
{
	SharedIndex *shared_index = segment_address(common->unused_shared_indexes);
	uint64 id = common_new_id();

	common->unused_shared_indexes = shared_index->next;
	shared_index->next = TREE_NO_REF;
	shared_index->file = wanted->file;
	shared_index->identity = wanted->identity;
	shared_index->index = wanted->index;
	shared_index->words = words;
	reset_requests(&shared_index->requests);
	activity_reset(&shared_index->activity);
	range_use_reset(&shared_index->range_use);
	SpinLockAcquire(&shared_index->mutex);
	shared_index->status = (IndexStatus){.id = id};
	shared_index->refusal = (Refusal){0};
	shared_index->evictions = (Evictions){0};
	pg_atomic_write_u64(&shared_index->removals_end, 0);
	SpinLockRelease(&shared_index->mutex);
	return shared_index->self;
}

bool
registry_enter(const RegistryEntry *wanted, size_t words, RegistryEntry *found)
{
	LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);

	TreeRef *link = link_to(&wanted->file);

	if (*link == TREE_NO_REF &&
		(common->unused_shared_indexes != TREE_NO_REF || make_unused_shared_indexes()))
		*link = take_shared_index(wanted, words);

	bool entered = *link != TREE_NO_REF;

	if (entered)
		*found = registry_entry_of(segment_address(*link));
	LWLockRelease(&common->registry_lock);
	return entered;
}

List *
registry_list(void)
{
	List *registered = NIL;

	LWLockAcquire(&common->registry_lock, LW_SHARED);
	for (int bucket = 0; bucket < REGISTRY_BUCKETS; bucket++)
	{
		for (TreeRef ref = common->buckets[bucket]; ref != TREE_NO_REF;)
		{
			RegistryEntry *entry = palloc(sizeof(RegistryEntry));

			*entry = registry_entry_of(segment_address(ref));
			registered = lappend(registered, entry);
			ref = entry->shared_index->next;
		}
	}
	LWLockRelease(&common->registry_lock);
	return registered;
}

void
registry_remove(const RegistryEntry *entry)
{
	SharedIndex *shared_index = entry->shared_index;

	shared_index_take_load_lock(shared_index);
	if (shared_index_status(shared_index).id == entry->id)
	{
		shared_index_free_tree(shared_index);
		LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);
		*link_to(&shared_index->file) = shared_index->next;
		SpinLockAcquire(&shared_index->mutex);
		shared_index->status.id = 0;
		SpinLockRelease(&shared_index->mutex);
		shared_index->next = common->unused_shared_indexes;
		common->unused_shared_indexes = shared_index->self;
		LWLockRelease(&common->registry_lock);
	}
	LWLockRelease(&shared_index->load_lock);
}
