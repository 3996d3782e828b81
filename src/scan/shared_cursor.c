/*
 * Parallel scans. Each worker reads a batch from the shared cursor, and keeps it if it is the
 * first to move the cursor on. Nobody waits, and each worker's batches are in order.
 */
#include "scan/internal.h"

#include "compat.h"
#include "storage/spin.h"

typedef struct SharedCursor
{
	slock_t mutex;
	uint64 moves;
	Cursor cursor;
} SharedCursor;

size_t
reader_shared_bytes(void)
{
	return sizeof(SharedCursor);
}

void
reader_shared_reset(void *shared_state)
{
	SharedCursor *common = memset(shared_state, 0, sizeof(SharedCursor));

	SpinLockInit(&common->mutex);
}

void
batch_read_shared(IndexReader *reader)
{
	SharedCursor *common = parallel_scan_state(reader->scan->parallel_scan);

	SpinLockAcquire(&common->mutex);

	uint64 moves = common->moves;

	reader->cursor = common->cursor;
	SpinLockRelease(&common->mutex);

	reader->batch.count = 0;
	if (reader->cursor.finished)
		return;
	batch_read_in_order(reader);

	SpinLockAcquire(&common->mutex);

	bool first = common->moves == moves;

	if (first)
	{
		common->moves++;
		common->cursor = reader->cursor;
	}
	SpinLockRelease(&common->mutex);
	if (!first)
	{
		reader->batch.count = 0;
		reader->cursor.finished = false;
		if (reader->group != NULL)
			order_drop_group(reader);
	}
}
