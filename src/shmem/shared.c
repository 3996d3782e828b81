#include "shmem/shared.h"

#include "miscadmin.h"
#include "shmem/library.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

/*
 * The named structure in main shared memory that leads to the block. It is tiny, because a lock
 * table that overflows takes nearly all spare memory there. Release 1.0 keeps its whole block under
 * the same name, so the server refuses whichever library comes second, as the sizes differ.
 */
typedef struct Anchor
{
	uint64 stamp; /* of the build that made the block */
	Shared *in_main_memory;
	dsm_handle in_segment;
} Anchor;

Shared *shared;

static size_t block_bytes;
static void (*initialize_client)(void *area);
static shmem_request_hook_type earlier_request_hook;
static shmem_startup_hook_type earlier_startup_hook;

static void
initialize(Shared *block)
{
	shared = memset(block, 0, block_bytes);
	for (int i = 0; i < TRANCHES; i++)
		block->tranches[i] = LWLockNewTrancheId();
	for (int i = 0; i < GATES; i++)
	{
		LWLockInitialize(&block->gates[i].lock, block->tranches[TRANCHE_GATE]);
		pg_atomic_init_u32(&block->gates[i].passers, 0);
	}
	for (int i = 0; i < SETTINGS; i++)
	{
		SpinLockInit(&block->settings[i].mutex);
		pg_atomic_init_u32(&block->settings[i].value, 0);
		pg_atomic_init_u64(&block->settings[i].rank, 0);
	}
	LWLockInitialize(&block->growth_lock, block->tranches[TRANCHE_POOL]);
	LWLockInitialize(&block->pool_lock, block->tranches[TRANCHE_POOL]);
	pg_atomic_init_u64(&block->tree_bytes, 0);
	pg_atomic_init_u64(&block->spare_bytes_kept, 0);
	initialize_client(block->client);
}

static void
refuse_other_build(void)
{
	ereport(
		ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
		errmsg("lipp's library has changed since the server started"),
		errdetail("Its shared memory belongs to another build than this connection has loaded."),
		errhint("Restart the server."));
}

/* Replaces ShmemInitStruct()'s errors, which name neither the cause nor the cure. */
static Anchor *
find_anchor(void)
{
	MemoryContext context = CurrentMemoryContext;
	Anchor *volatile anchor = NULL;
	bool found;

	PG_TRY();
	{
		anchor = ShmemInitStruct("lipp", sizeof(Anchor), &found);
	}
	PG_CATCH();
	{
		bool wrong_size = geterrcode() != ERRCODE_OUT_OF_MEMORY;

		MemoryContextSwitchTo(context);
		FlushErrorState();
		if (wrong_size)
			refuse_other_build();
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of shared memory for lipp"),
				errdetail("The lock table has taken all spare shared memory."),
				errhint("Add lipp to shared_preload_libraries, or raise "
						"max_locks_per_transaction, and restart the server."));
	}
	PG_END_TRY();
	if (!found)
		*anchor = (Anchor){0, NULL, DSM_HANDLE_INVALID};
	return anchor;
}

/* A dying process would otherwise release its LWLocks only after their memory has been unmapped. */
static void
release_locks(dsm_segment *segment, Datum unused)
{
	LWLockReleaseAll();
}

static Shared *
keep_mapped(dsm_segment *segment)
{
	if (segment == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("could not map the shared state of lipp"));
	on_dsm_detach(segment, release_locks, 0);
	dsm_pin_mapping(segment);
	return dsm_segment_address(segment);
}

/* Main memory comes first, since it is there even if /dev/shm is full. */
static void
create_block(Anchor *anchor)
{
	Shared *block = ShmemAllocNoError(block_bytes);

	if (block != NULL)
	{
		initialize(block);
		*anchor = (Anchor){library_stamp(), block, DSM_HANDLE_INVALID};
		return;
	}

	dsm_segment *segment = dsm_create(block_bytes, 0);

	dsm_pin_segment(segment);
	initialize(keep_mapped(segment));
	*anchor = (Anchor){library_stamp(), NULL, dsm_segment_handle(segment)};
}

void
shared_attach(void)
{
	static const char *const names[TRANCHES] = {"LippGate",       "LippUniqueKey", "LippDriver",
												"LippTree",       "LippRegistry",  "LippPool",
												"LippMaintenance"};

	if (shared != NULL)
		return;
	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);

	Anchor *anchor = find_anchor();

	if (anchor->in_main_memory == NULL && anchor->in_segment == DSM_HANDLE_INVALID)
		create_block(anchor);
	else if (anchor->stamp != library_stamp())
		refuse_other_build();
	else if (anchor->in_main_memory != NULL)
		shared = anchor->in_main_memory;
	else
		shared = keep_mapped(dsm_attach(anchor->in_segment));
	LWLockRelease(AddinShmemInitLock);
	for (int i = 0; i < TRANCHES; i++)
		LWLockRegisterTranche(shared->tranches[i], names[i]);
}

static void
request_space(void)
{
	if (earlier_request_hook != NULL)
		earlier_request_hook();
	RequestAddinShmemSpace(CACHELINEALIGN(sizeof(Anchor)) + CACHELINEALIGN(block_bytes));
}

/* Takes the requested space before anything else can. This runs again after a crash. */
static void
take_space(void)
{
	if (earlier_startup_hook != NULL)
		earlier_startup_hook();
	shared = NULL;
	shared_attach();
}

void
shared_init(size_t bytes, void (*initializer)(void *area))
{
	block_bytes = sizeof(Shared) + bytes;
	initialize_client = initializer;
	if (process_shared_preload_libraries_in_progress)
	{
		earlier_request_hook = shmem_request_hook;
		shmem_request_hook = request_space;
		earlier_startup_hook = shmem_startup_hook;
		shmem_startup_hook = take_space;
	}
}
