/* A hash table of residences, by file. dshash needs DSA, and frees what it removes. */
#include "cache/pool.h"
#include "cache/residence.h"
#include "common/hashfn.h"
#include "miscadmin.h"

static TreeRef *
bucket_of(const IndexFile *file)
{
	return &shared->buckets[hash_bytes((const unsigned char *) file, sizeof(IndexFile)) %
							REGISTRY_BUCKETS];
}

/* The link that leads to the file's residence, or else the one that ends its bucket. */
static TreeRef *
link_to(const IndexFile *file)
{
	TreeRef *link = bucket_of(file);

	while (*link != TREE_NO_REF)
	{
		Residence *home = segment_address(*link);

		if (memcmp(&home->file, file, sizeof(IndexFile)) == 0)
			break;
		link = &home->next;
	}
	return link;
}

static Listing
listing_of(TreeRef ref)
{
	Residence *home = segment_address(ref);

	return (Listing){home, home->status.id, home->file, home->incarnation, home->index};
}

bool
registry_find(const IndexFile *file, Listing *found)
{
	LWLockAcquire(&shared->registry_lock, LW_SHARED);

	TreeRef ref = *link_to(file);

	if (ref != TREE_NO_REF)
		*found = listing_of(ref);
	LWLockRelease(&shared->registry_lock);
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
		Residence *home = memset(segment_address(ref), 0, sizeof(Residence));

		pg_atomic_init_u64(&home->current_tree, 0);
		pg_atomic_init_u64(&home->removals_end, 0);
		pg_atomic_init_u64(&home->bytes, 0);
		pg_atomic_init_u64(&home->last_used, 0);
		SpinLockInit(&home->mutex);
		LWLockInitialize(&home->driver, shared->tranches[TRANCHE_DRIVER]);
		home->self = ref;
		home->next = shared->unused_residences;
		shared->unused_residences = ref;
	}
	return true;
}

static TreeRef
take_residence(const Listing *wanted, size_t words)
{
	Residence *home = segment_address(shared->unused_residences);
	uint64 id = shared_new_id();

	shared->unused_residences = home->next;
	home->next = TREE_NO_REF;
	home->file = wanted->file;
	home->incarnation = wanted->incarnation;
	home->index = wanted->index;
	home->words = words;
	SpinLockAcquire(&home->mutex);
	home->status = (Status){.id = id};
	home->refusal = (Refusal){0};
	pg_atomic_write_u64(&home->removals_end, 0);
	SpinLockRelease(&home->mutex);
	return home->self;
}

bool
registry_enter(const Listing *wanted, size_t words, Listing *found)
{
	if (registry_find(&wanted->file, found))
		return true;
	LWLockAcquire(&shared->registry_lock, LW_EXCLUSIVE);

	TreeRef *link = link_to(&wanted->file);

	if (*link == TREE_NO_REF &&
		(shared->unused_residences != TREE_NO_REF || make_unused_residences()))
		*link = take_residence(wanted, words);

	bool entered = *link != TREE_NO_REF;

	if (entered)
		*found = listing_of(*link);
	LWLockRelease(&shared->registry_lock);
	return entered;
}

List *
registry_list(void)
{
	List *listings = NIL;

	LWLockAcquire(&shared->registry_lock, LW_SHARED);
	for (int bucket = 0; bucket < REGISTRY_BUCKETS; bucket++)
	{
		for (TreeRef ref = shared->buckets[bucket]; ref != TREE_NO_REF;)
		{
			Listing *listing = palloc(sizeof(Listing));

			*listing = listing_of(ref);
			listings = lappend(listings, listing);
			ref = listing->home->next;
		}
	}
	LWLockRelease(&shared->registry_lock);
	return listings;
}

/* Always safe: whoever still uses the index makes a new residence for it. */
void
registry_remove(const Listing *listing)
{
	Residence *home = listing->home;

	residence_drive(home);
	if (residence_status(home).id == listing->id)
	{
		residence_free_tree(home);
		LWLockAcquire(&shared->registry_lock, LW_EXCLUSIVE);
		*link_to(&home->file) = home->next;
		SpinLockAcquire(&home->mutex);
		home->status.id = 0;
		SpinLockRelease(&home->mutex);
		home->next = shared->unused_residences;
		shared->unused_residences = home->self;
		LWLockRelease(&shared->registry_lock);
	}
	LWLockRelease(&home->driver);
}
