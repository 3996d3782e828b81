/*
 * How much of the disk maintenance may take. A full data volume fails other people's writes, and a
 * full WAL volume stops the server, so work that can be left undone stays well clear of both.
 */
#include "store/internal.h"

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "common/relpath.h"
#include "compat.h"

/*
 * Optional work leaves a volume a sixteenth of its size, within these bounds. With less than that
 * free, it may still borrow a quarter, or runs would pile up until no flush had a place.
 */
#define KEPT_SHARE 16
#define MIN_KEPT_PAGES ((4 << 20) / BLCKSZ)
#define MAX_KEPT_PAGES ((256 << 20) / BLCKSZ)
#define BORROWED_SHARE 4
#define UNTOUCHED_PAGES 32
/* No step writes more WAL than this for its new pages. */
#define STEP_WAL_PAGES 512

typedef struct Volume
{
	bool is_known;
	dev_t device;
	uint64 free_pages;
	uint64 kept_pages;
} Volume;

/* A volume that cannot be measured counts as unlimited. */
static Volume
volume_of(const char *path)
{
	struct statvfs space;
	struct stat directory;

	if (statvfs(path, &space) != 0 || space.f_blocks == 0 || stat(path, &directory) != 0)
		return (Volume){.free_pages = MaxBlockNumber};

	uint64 pages = (uint64) space.f_bavail * space.f_frsize / BLCKSZ;
	uint64 share = (uint64) space.f_blocks * space.f_frsize / BLCKSZ / KEPT_SHARE;

	return (Volume){true, directory.st_dev, pages - Min(pages, UNTOUCHED_PAGES),
					Min(Max(share, MIN_KEPT_PAGES), MAX_KEPT_PAGES)};
}

static uint64
segment_pages(void)
{
	return (uint64) wal_segment_size / BLCKSZ;
}

/*
 * The WAL that can be written while the volume keeps room for one more segment. Segments that a
 * checkpoint has recycled take no new room, so they are counted too, until there is `enough`.
 */
static uint64
writable_wal_pages(const Volume *volume, uint64 enough)
{
	XLogRecPtr position = GetXLogInsertRecPtr();
	XLogSegNo segment = position / (uint64) wal_segment_size;
	uint64 new_segments = Max(volume->free_pages / segment_pages(), 1) - 1;
	uint64 pages = (new_segments + 1) * segment_pages() - position / BLCKSZ % segment_pages() - 1;

	for (; pages < enough; pages += segment_pages())
	{
		char path[MAXPGPATH];

		segment++;
		XLogFilePath(path, GetWALInsertionTimeLine(), segment, wal_segment_size);
		if (access(path, F_OK) != 0)
			break;
	}
	return pages;
}

Room
room_measure(const Store *store)
{
	char *path = GetDatabasePath(index_database(store->index), index_tablespace(store->index));
	Volume data = volume_of(path);
	Room room = {.pages = data.free_pages, .wal_pages = MaxBlockNumber};
	uint64 usable = data.free_pages;
	bool holds_wal = false;

	Assert(!RecoveryInProgress());
	pfree(path);

	Volume wal = volume_of(XLOGDIR);

	if (wal.is_known && data.is_known && wal.device == data.device)
	{
		holds_wal = true;
		usable -= Min(usable, segment_pages());
	}
	room.is_short = usable < data.kept_pages;
	room.spare = Max(usable - Min(usable, data.kept_pages), usable / BORROWED_SHARE);
	if (wal.is_known && RelationNeedsWAL(store->index))
	{
		uint64 enough = wal.kept_pages + STEP_WAL_PAGES;

		room.wal_pages = writable_wal_pages(&wal, enough);
		room.wal_is_short = room.wal_pages < enough;

		/* Each new page takes its size again in WAL. */
		if (holds_wal)
			room.spare /= 2;
	}
	return room;
}

/*
 * A large merge may write more WAL than its volume holds, since checkpoints free that meanwhile. So
 * it goes on while there is plenty, and pauses when there is not.
 */
bool
room_has_wal_for_merge(Room room, uint64 pages)
{
	return !room.wal_is_short || pages <= room.wal_pages / BORROWED_SHARE;
}

bool
store_has_spare_room(const Store *store)
{
	Room room = room_measure(store);

	return !room.is_short && !room.wal_is_short;
}
