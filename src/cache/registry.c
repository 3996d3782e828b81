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
		Residence *residence = segment_address(*link);

		if (memcmp(&residence->file, file, sizeof(IndexFile)) == 0)
			break;
		link = &residence->next;
	}
	return link;
}

static Listing
listing_of(TreeRef ref)
{
	Residence *residence = segment_address(ref);

	return (Listing){residence, residence->status.id, residence->file, residence->incarnation,
					 residence->index};
}

bool
registry_find(const IndexFile *file, Listing *found)
{
	LWLockAcquire(&common->registry_lock, LW_SHARED);

	TreeRef ref = *link_to(file);

	if (ref != TREE_NO_REF)
		*found = listing_of(ref);
	LWLockRelease(&common->registry_lock);
	return ref != TREE_NO_REF;
}

static bool
make_unused_residences(void)
{
	size_t bytes = segment_page_bytes();
	Shortage shortage;
	TreeRef page = pool_allocate(bytes, segment_map_all(), &shortage);

	if (page == TREE_NO_REF && shortage == SHORT_OF_SEGMENTS && pool_grow(bytes))
		page = pool_allocate(bytes, segment_map_all(), &shortage);
	if (page == TREE_NO_REF)
		return false;
	for (TreeRef ref = page; ref + sizeof(Residence) <= page + bytes; ref += sizeof(Residence))
	{
		Residence *residence = memset(segment_address(ref), 0, sizeof(Residence));

		pg_atomic_init_u64(&residence->current_tree, 0);
		pg_atomic_init_u64(&residence->removals_end, 0);
		pg_atomic_init_u64(&residence->bytes, 0);
		pg_atomic_init_u64(&residence->last_used, 0);
		SpinLockInit(&residence->mutex);
		LWLockInitialize(&residence->driver, shared->tranches[TRANCHE_DRIVER]);
		residence->self = ref;
		residence->next = common->unused_residences;
		common->unused_residences = ref;
	}
	return true;
}

static void
forget_chores(Chores *chores)
{
	pg_atomic_init_u64(&chores->asked_by, 0);
	deadline_init(&chores->loader_expected);
	deadline_init(&chores->unattended_until);
	deadline_init(&chores->quiet_until);
	deadline_init(&chores->tend_after);
	deadline_init(&chores->no_room_until);
}

static TreeRef
take_residence(const Listing *wanted, size_t words)
{
	Residence *residence = segment_address(common->unused_residences);
	uint64 id = common_new_id();

	common->unused_residences = residence->next;
	residence->next = TREE_NO_REF;
	residence->file = wanted->file;
	residence->incarnation = wanted->incarnation;
	residence->index = wanted->index;
	residence->words = words;
	forget_chores(&residence->chores);
	SpinLockAcquire(&residence->mutex);
	residence->status = (Status){.id = id};
	residence->refusal = (Refusal){0};
	residence->evictions = (Evictions){0};
	pg_atomic_write_u64(&residence->removals_end, 0);
	SpinLockRelease(&residence->mutex);
	return residence->self;
}

bool
registry_enter(const Listing *wanted, size_t words, Listing *found)
{
	LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);

	TreeRef *link = link_to(&wanted->file);

	if (*link == TREE_NO_REF &&
		(common->unused_residences != TREE_NO_REF || make_unused_residences()))
		*link = take_residence(wanted, words);

	bool entered = *link != TREE_NO_REF;

	if (entered)
		*found = listing_of(*link);
	LWLockRelease(&common->registry_lock);
	return entered;
}

List *
registry_list(void)
{
	List *listings = NIL;

	LWLockAcquire(&common->registry_lock, LW_SHARED);
	for (int bucket = 0; bucket < REGISTRY_BUCKETS; bucket++)
	{
		for (TreeRef ref = common->buckets[bucket]; ref != TREE_NO_REF;)
		{
			Listing *listing = palloc(sizeof(Listing));

			*listing = listing_of(ref);
			listings = lappend(listings, listing);
			ref = listing->residence->next;
		}
	}
	LWLockRelease(&common->registry_lock);
	return listings;
}

/* Always safe: whoever still uses the index makes a new residence for it. */
void
registry_remove(const Listing *listing)
{
	Residence *residence = listing->residence;

	residence_drive(residence);
	if (residence_status(residence).id == listing->id)
	{
		residence_free_tree(residence);
		LWLockAcquire(&common->registry_lock, LW_EXCLUSIVE);
		*link_to(&residence->file) = residence->next;
		SpinLockAcquire(&residence->mutex);
		residence->status.id = 0;
		SpinLockRelease(&residence->mutex);
		residence->next = common->unused_residences;
		common->unused_residences = residence->self;
		LWLockRelease(&common->registry_lock);
	}
	LWLockRelease(&residence->driver);
}
