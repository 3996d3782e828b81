/* A hash table of residences, by file. dshash needs DSA, and frees what it removes. */
#include "shmem/pool.h"
#include "cache/shared_index.h"
#include "common/hashfn.h"
#include "miscadmin.h"

static TreeRef *
bucket_of(const IndexFile *file)
{
	return &common->buckets[hash_bytes((const unsigned char *) file, sizeof(IndexFile)) %
							REGISTRY_BUCKETS];
}

/* The link that leads to the file's residence, or else the one that ends its bucket. */
static TreeRef *
link_to(const IndexFile *file)
{
	TreeRef *link = bucket_of(file);

	while (*link != TREE_NO_REF)
	{
		SharedIndex *shared_index = segment_address(*link);

		if (memcmp(&shared_index->file, file, sizeof(IndexFile)) == 0)
			break;
		link = &shared_index->next;
	}
	return link;
}

static RegistryEntry
entry_of(TreeRef ref)
{
	SharedIndex *shared_index = segment_address(ref);

	return (RegistryEntry){shared_index, shared_index->status.id, shared_index->file,
						   shared_index->identity, shared_index->index};
}

bool
registry_find(const IndexFile *file, RegistryEntry *found)
{
	LWLockAcquire(&common->registry_lock, LW_SHARED);

	TreeRef ref = *link_to(file);

	if (ref != TREE_NO_REF)
		*found = entry_of(ref);
	LWLockRelease(&common->registry_lock);
	return ref != TREE_NO_REF;
}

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
forget_chores(Requests *chores)
{
	pg_atomic_init_u64(&chores->asked_by, 0);
	deadline_init(&chores->loader_expected);
	deadline_init(&chores->unattended_until);
	deadline_init(&chores->quiet_until);
	deadline_init(&chores->maintain_after);
	deadline_init(&chores->no_room_until);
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
	forget_chores(&shared_index->chores);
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
		*found = entry_of(*link);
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

			*entry = entry_of(ref);
			registered = lappend(registered, entry);
			ref = entry->shared_index->next;
		}
	}
	LWLockRelease(&common->registry_lock);
	return registered;
}

/* Always safe: whoever still uses the index makes a new residence for it. */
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
