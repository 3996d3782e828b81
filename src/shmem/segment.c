#include "shmem/segment.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "miscadmin.h"
#include "utils/resowner.h"

/* Parallel query needs /dev/shm too. It is left an eighth, up to this much. */
#define MAX_RESERVED_BYTES (UINT64CONST(256) << 20)

/* A sparse segment is created this large, which holds its page map, and then stretched. */
#define FIRST_BYTES ((size_t) 256 << 10)

/* Linux has it from 6.1, and the C library's headers from 2.37. */
#if defined(__linux__) && !defined(MADV_COLLAPSE)
#define MADV_COLLAPSE 25
#endif

uintptr_t segment_addresses[MAX_SEGMENTS];

/* Odd handles are pieces of min_dynamic_shared_memory, which is there to stay allocated. */
static bool
is_preallocated(dsm_handle handle)
{
	return (handle & 1) != 0;
}

bool
segment_can_collapse(void)
{
#ifdef MADV_COLLAPSE
	/* With larger pages, a huge page is larger than a segment. */
	return dynamic_shared_memory_type == DSM_IMPL_POSIX && segment_page_bytes() == 4096;
#else
	return false;
#endif
}

/*
 * A huge page can only be mapped at a multiple of its size, and the server maps segments anywhere.
 * So this makes a second, aligned mapping. If that fails, the first one works too, on small pages.
 */
static uintptr_t
aligned_view(dsm_handle handle, void *start, size_t bytes)
{
#ifdef MADV_COLLAPSE
	if ((uintptr_t) start % CHUNK_BYTES == 0 || !segment_can_collapse() || is_preallocated(handle))
		return (uintptr_t) start;

	void *room = mmap(NULL, bytes + CHUNK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	void *view = (void *) TYPEALIGN(CHUNK_BYTES, room);

	if (room == MAP_FAILED)
		return (uintptr_t) start;
	if (mremap(start, 0, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, view) == view)
		return (uintptr_t) view;
	munmap(room, bytes + CHUNK_BYTES);
#endif
	return (uintptr_t) start;
}

uintptr_t
segment_map(size_t number)
{
	if (segment_addresses[number] == 0)
	{
		dsm_segment *segment = dsm_attach(shared->segments[number].handle);

		if (segment == NULL)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("could not map a shared memory segment of lipp"));
		dsm_pin_mapping(segment);
		segment_addresses[number] =
			aligned_view(dsm_segment_handle(segment), dsm_segment_address(segment),
						 dsm_segment_map_length(segment));
	}
	return segment_addresses[number];
}

uint32
segment_map_all(void)
{
	uint32 count = shared->segment_count;

	pg_read_barrier(); /* pairs with publish_segment() */
	for (size_t number = 0; number < count; number++)
		segment_map(number);
	return count;
}

size_t
segment_page_bytes(void)
{
	static size_t bytes;

	if (bytes == 0)
		bytes = (size_t) sysconf(_SC_PAGESIZE);
	return bytes;
}

uint64
segment_system_room(void)
{
	struct statvfs space;

	if (dynamic_shared_memory_type != DSM_IMPL_POSIX || statvfs("/dev/shm", &space) != 0 ||
		space.f_blocks == 0)
		return PG_INT64_MAX;

	uint64 available = (uint64) space.f_bavail * space.f_frsize;
	uint64 reserved = Min((uint64) space.f_blocks * space.f_frsize / 8, MAX_RESERVED_BYTES);

	return available - Min(available, reserved);
}

/* dsm_create() holds no lock when it reports a lack of memory, so that error can be dropped. */
static dsm_segment *
try_to_create(size_t bytes)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ResourceOwner attempt = ResourceOwnerCreate(owner, "lipp segment");
	uint32 holdoffs = InterruptHoldoffCount;
	dsm_segment *volatile segment = NULL;

	CurrentResourceOwner = attempt;
	PG_TRY();
	{
		segment = dsm_create(bytes, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	}
	PG_CATCH();
	{
		if (ERRCODE_TO_CATEGORY(geterrcode()) != ERRCODE_INSUFFICIENT_RESOURCES)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		FlushErrorState();
		InterruptHoldoffCount = holdoffs;
	}
	PG_END_TRY();
	if (segment != NULL)
		dsm_pin_mapping(segment);
	ResourceOwnerRelease(attempt, RESOURCE_RELEASE_BEFORE_LOCKS, false, false);
	CurrentResourceOwner = owner;
	ResourceOwnerDelete(attempt);
	return segment;
}

static bool
can_give_back(dsm_segment *segment)
{
	char *end = (char *) dsm_segment_address(segment) + dsm_segment_map_length(segment);

	return !is_preallocated(dsm_segment_handle(segment)) &&
		   segment_give_back(end - segment_page_bytes(), segment_page_bytes());
}

/*
 * dsm_create() has the system supply every page at once, which takes many milliseconds, and we
 * would only give them back. So this lengthens a small segment's file instead, and maps all of it.
 * Others map all of it too, as dsm_attach() goes by the file's size. Returns NULL on failure.
 */
static void *
stretch(dsm_segment *segment, size_t bytes)
{
	char name[64];
	void *start = MAP_FAILED;

	snprintf(name, sizeof(name), "/dev/shm/PostgreSQL.%u", dsm_segment_handle(segment));

	int file = can_give_back(segment) ? open(name, O_RDWR | O_CLOEXEC | O_NOFOLLOW) : -1;

	if (file < 0)
		return NULL;
	if (ftruncate(file, (off_t) bytes) == 0)
		start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	close(file);
	return start != MAP_FAILED ? start : NULL;
}

bool
segment_create(size_t bytes)
{
	uint32 number = shared->segment_count;

	Assert(LWLockHeldByMeInMode(&shared->growth_lock, LW_EXCLUSIVE));
	if (number == MAX_SEGMENTS)
		return false;

	dsm_segment *segment =
		dynamic_shared_memory_type == DSM_IMPL_POSIX ? try_to_create(FIRST_BYTES) : NULL;
	void *start = segment != NULL ? stretch(segment, bytes) : NULL;

	if (start == NULL)
	{
		if (segment != NULL)
			dsm_detach(segment);
		segment = try_to_create(bytes);
		if (segment == NULL)
			return false;
		start = dsm_segment_address(segment);
	}
	dsm_pin_segment(segment);

	Segment *row = &shared->segments[number];

	row->handle = dsm_segment_handle(segment);
	row->pages = (uint32) (bytes / segment_page_bytes());
	row->too_many = row->pages;
	row->sparse = can_give_back(segment);
	segment_addresses[number] = aligned_view(row->handle, start, bytes);
	return true;
}

/* For Linux before 5.14. Where a store to the pages would crash, a read() into them only fails. */
static bool
claim_by_reading(void *start, size_t bytes)
{
	int zeroes = open("/dev/zero", O_RDONLY | O_CLOEXEC);
	size_t done = 0;

	if (zeroes < 0)
		return false;
	while (done < bytes)
	{
		ssize_t got = read(zeroes, (char *) start + done, bytes - done);

		if (got <= 0)
			break;
		done += (size_t) got;
	}
	close(zeroes);
	return done == bytes;
}

bool
segment_claim(void *start, size_t bytes)
{
#ifdef MADV_POPULATE_WRITE
	if (madvise(start, bytes, MADV_POPULATE_WRITE) == 0)
		return true;
	if (errno != EINVAL)
		return false;
#endif
	return claim_by_reading(start, bytes);
}

bool
segment_give_back(void *start, size_t bytes)
{
#ifdef MADV_REMOVE
	return madvise(start, bytes, MADV_REMOVE) == 0;
#else
	return false;
#endif
}

Collapse
segment_collapse(void *chunk)
{
#ifdef MADV_COLLAPSE
	/* On a mapping that could not be aligned, madvise() would do nothing and report success. */
	if ((uintptr_t) chunk % CHUNK_BYTES != 0)
		return COLLAPSE_BUSY;
	if (madvise(chunk, CHUNK_BYTES, MADV_COLLAPSE) == 0)
		return COLLAPSE_DONE;
	if (errno == EAGAIN)
		return COLLAPSE_BUSY;

	static bool reported;

	if (!reported)
		ereport(LOG, errmsg("could not get a huge page for lipp: %m"),
				errdetail("Trees work on small pages too, but large ones are slower."));
	reported = true;
#endif
	return COLLAPSE_REFUSED;
}
