/*
 * Parallel scans. Each worker reads a batch from the shared cursor, and keeps it if it is
 * the first to move the cursor on. Nobody waits, and each worker's batches are in order.
 */
#include "am/callbacks.h"
#include "scan/scan.h"

#include "storage/spin.h"

typedef struct SharedCursor
{
	slock_t mutex;
	uint64 moves;
	Cursor cursor;
} SharedCursor;

static SharedCursor *
shared_cursor(IndexScanDesc scan)
{
	return (SharedCursor *) ((char *) scan->parallel_scan +
							 parallel_scan_offset(scan->parallel_scan));
}

Size
lipp_estimate_parallel_scan(PARALLEL_ESTIMATE_PARAMETERS)
{
	return sizeof(SharedCursor);
}

void
lipp_init_parallel_scan(void *target)
{
	SharedCursor *common = memset(target, 0, sizeof(SharedCursor));

	SpinLockInit(&common->mutex);
}

/* No worker is running. */
void
lipp_parallel_rescan(IndexScanDesc scan)
{
	lipp_init_parallel_scan(shared_cursor(scan));
}

void
batch_read_shared(IndexScanDesc scan, LippScan *state)
{
	SharedCursor *common = shared_cursor(scan);

	SpinLockAcquire(&common->mutex);

	uint64 moves = common->moves;

	state->cursor = common->cursor;
	SpinLockRelease(&common->mutex);
	state->batch.count = 0;
	if (state->cursor.finished)
		return;
	batch_read(state);

	SpinLockAcquire(&common->mutex);

	bool first = common->moves == moves;

	if (first)
	{
		common->moves++;
		common->cursor = state->cursor;
	}
	SpinLockRelease(&common->mutex);
	if (!first)
	{
		state->batch.count = 0;
		state->cursor.finished = false;
	}
}
