/*
 * The log: a chain of full pages of records, and a last page that is being filled.
 *
 * An addition writes its WAL under one buffer lock: the last page's, held exclusively. A removal
 * holds the metapage's lock as well. So does whoever starts a new page, which takes a WAL record of
 * its own.
 */
#include "store/internal.h"

#include "access/generic_xlog.h"
#include "pause.h"

#define MAX_EDITS 3

/* Seals the full last page and releases it. Returns the next one, locked exclusively. */
static Buffer
start_next_page(Store *store, Buffer meta_buffer, StoreMeta *meta, Buffer full)
{
	size_t capacity = page_capacity(store->words, 0);
	LogPoint point = {meta->tail_start, meta->tail, page_body(BufferGetPage(full))->seed};
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;

	AssertBufferIsWritable(meta_buffer);
	AssertBufferIsWritable(full);

	/* Check each record first, so that the new checksum does not vouch for damaged ones. */
	const char *fault = log_page_read(BufferGetPage(full), meta->identity, &point,
									  point.position + capacity, records, &count, store->words);

	if (fault != NULL)
		store_corrupt(store, meta->tail, fault);

	Buffer next = space_take_page(store, meta, NULL, NULL);
	GenericXLogState *change = GenericXLogStart(store->index);
	Page meta_page = GenericXLogRegisterBuffer(change, meta_buffer, 0);
	StorePage *sealed = page_body(GenericXLogRegisterBuffer(change, full, 0));

	meta->tail = sealed->next = BufferGetBlockNumber(next);
	meta->tail_start = point.position;
	metapage_write(meta_page, meta);
	sealed->checksum = point.digest;
	log_page_init(GenericXLogRegisterBuffer(change, next, GENERIC_XLOG_FULL_IMAGE), meta->identity,
				  point.position, point.digest);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(full);
	store->owes_maintenance = true;
	return next;
}

/*
 * Locks the last page, after starting a new one if it is full. Needs the metapage's exclusive lock.
 */
static Buffer
lock_tail(Store *store, Buffer meta_buffer, StoreMeta *meta, size_t *count)
{
	Buffer buffer = store_lock_page(store, meta->tail, BUFFER_LOCK_EXCLUSIVE, NULL);
	const char *fault = log_tail_fault(BufferGetPage(buffer), meta, count);

	if (fault != NULL)
		store_corrupt(store, meta->tail, fault);
	if (*count == page_capacity(store->words, 0))
	{
		buffer = start_next_page(store, meta_buffer, meta, buffer);
		*count = 0;
	}
	store->tail_hint = meta->tail;
	return buffer;
}

/* Counts the last page's records. `hint` is right unless another process has appended. */
static size_t
count_records(const StorePage *body, size_t hint, size_t words)
{
	size_t low = 0;
	size_t high = page_capacity(words, 0);

	if (hint > 0 && hint < high && record_kind(body->items + hint * words, words) == RECORD_NONE &&
		record_kind(body->items + (hint - 1) * words, words) != RECORD_NONE)
		return hint;
	while (low < high)
	{
		size_t middle = (low + high) / 2;

		if (record_kind(body->items + middle * words, words) == RECORD_NONE)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/*
 * Locks the last page without the metapage. Returns InvalidBuffer if the hint is stale or the page
 * full.
 */
static Buffer
lock_hinted_tail(Store *store, size_t *count)
{
	if (store->tail_hint == META_BLOCK || !store_has_block(store, store->tail_hint))
		return InvalidBuffer;

	Buffer buffer = store_lock_page(store, store->tail_hint, BUFFER_LOCK_EXCLUSIVE, NULL);
	Page page = BufferGetPage(buffer);

	if (page_is_log_tail(page, store->identity))
	{
		*count = count_records(page_body(page), store->tail_count_hint, store->words);
		if (*count < page_capacity(store->words, 0))
			return buffer;
	}
	UnlockReleaseBuffer(buffer);
	return InvalidBuffer;
}

/* Describes the writing of the records after `used` others. Returns the number of edits. */
static int
edit_tail(const Store *store, PageEdit *edits, Buffer tail, size_t used, const Appended *appended)
{
	static const LocationIndex no_hole = BLCKSZ;
	int count = 0;

	Assert(used + appended->count <= page_capacity(store->words, 0));

	/*
	 * Redo zeroes all beyond pd_lower. Setting that to the page's end once saves logging each move.
	 */
	if (((PageHeader) BufferGetPage(tail))->pd_lower != no_hole)
		edits[count++] =
			(PageEdit){tail, {offsetof(PageHeaderData, pd_lower), sizeof(no_hole)}, &no_hole};
	edits[count++] =
		(PageEdit){tail,
				   {(OffsetNumber) (PAGE_ITEMS_OFFSET + entry_bytes(used, store->words)),
					(OffsetNumber) entry_bytes(appended->count, store->words)},
				   appended->records};
	return count;
}

/* Makes as many records as fit the locked last page after `used` others. */
static Appended
make_records(const Store *store, Buffer tail, size_t used, const uint64_t *entries, size_t count,
			 RecordKind kind, uint64_t *records)
{
	size_t words = store->words;
	Appended appended = {page_body(BufferGetPage(tail))->sequence + used, store->tail_hint, records,
						 Min(count, page_capacity(words, 0) - used)};

	for (size_t i = 0; i < appended.count; i++)
		record_make(records + i * words, entries + i * words, kind, appended.position + i, words);
	return appended;
}

void
store_add(Store *store, const uint64_t *entries, size_t count, AppendHook hook, void *argument)
{
	AssertNoLWLockHeld();
	PAUSE_POINT("before-append");
	while (count > 0)
	{
		uint64_t records[PAGE_ITEM_WORDS];
		PageEdit edits[MAX_EDITS];
		size_t used;
		Buffer tail = lock_hinted_tail(store, &used);

		if (tail == InvalidBuffer)
		{
			StoreMeta meta;
			Buffer meta_buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

			tail = lock_tail(store, meta_buffer, &meta, &used);
			UnlockReleaseBuffer(meta_buffer);
		}

		Appended appended = make_records(store, tail, used, entries, count, RECORD_ADD, records);

		wal_edit_pages(store->index, edits, edit_tail(store, edits, tail, used, &appended));
		hook(&appended, argument);
		UnlockReleaseBuffer(tail);
		store->tail_count_hint = used + appended.count;
		entries += appended.count * store->words;
		count -= appended.count;
	}
}

/* The metapage's removals_end changes in the same WAL record, so it never lags behind the log. */
void
store_remove(Store *store, const uint64_t *entries, size_t count, uint64 *removals_end,
			 AppendHook hook, void *argument)
{
	while (count > 0)
	{
		uint64_t records[PAGE_ITEM_WORDS];
		PageEdit edits[MAX_EDITS];
		PGAlignedBlock image;
		StoreMeta meta;
		size_t used;
		Buffer meta_buffer = store_lock_meta(store, BUFFER_LOCK_EXCLUSIVE, &meta);

		if (removals_end != NULL && meta.removals_end > *removals_end)
		{
			UnlockReleaseBuffer(meta_buffer);
			return;
		}

		Buffer tail = lock_tail(store, meta_buffer, &meta, &used);
		Appended appended = make_records(store, tail, used, entries, count, RECORD_REMOVE, records);
		OffsetNumber start = offsetof(PageHeaderData, pd_lower);

		meta.removals += appended.count;
		meta.removals_end = appended.position + appended.count;
		((PageHeader) image.data)->pd_lsn = (PageXLogRecPtr){0};
		metapage_write(image.data, &meta);
		edits[0] = (PageEdit){
			meta_buffer, {start, ((PageHeader) image.data)->pd_lower - start}, image.data + start};
		wal_edit_pages(store->index, edits, 1 + edit_tail(store, edits + 1, tail, used, &appended));
		hook(&appended, argument);
		UnlockReleaseBuffer(tail);
		UnlockReleaseBuffer(meta_buffer);
		if (removals_end != NULL)
			*removals_end = meta.removals_end;
		entries += appended.count * store->words;
		count -= appended.count;
	}
}

static const char *
read_page(Store *store, LogPoint *point, uint64 end, uint64_t *records, size_t *count,
		  BufferAccessStrategy strategy)
{
	if (!store_has_block(store, point->block))
		return "the file has been truncated";

	Buffer buffer = store_lock_page(store, point->block, BUFFER_LOCK_SHARE, strategy);
	const char *fault = log_page_read(BufferGetPage(buffer), store->identity, point, end, records,
									  count, store->words);

	UnlockReleaseBuffer(buffer);
	return fault;
}

bool
log_read_link(Store *store, BlockNumber block, LogLink *link, BufferAccessStrategy strategy)
{
	if (!store_has_block(store, block))
		return false;

	Buffer buffer = store_lock_page(store, block, BUFFER_LOCK_SHARE, strategy);
	Page page = BufferGetPage(buffer);
	bool is_log = page_is_log(page, store->identity);

	*link = (LogLink){page_body(page)->sequence, page_body(page)->next};
	UnlockReleaseBuffer(buffer);
	return is_log;
}

/* Follows the chain to the point's page. Returns false, and leaves the point, if that breaks off.
 */
static bool
find_block(Store *store, const StoreMeta *meta, LogPoint *point, BufferAccessStrategy strategy)
{
	size_t capacity = page_capacity(store->words, 0);
	BlockNumber block =
		point->position >= meta->flushed.position ? meta->flushed.block : meta->retained;
	uint64 least_start = 0;
	LogLink link;

	while (log_read_link(store, block, &link, strategy) && link.start >= least_start &&
		   link.start <= point->position)
	{
		if (point->position - link.start <= capacity)
		{
			point->block = block;
			return true;
		}
		least_start = link.start + capacity;
		block = link.next;
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}

/* A point at the very end of a page yields nothing there, so this goes on to the next page. */
static const char *
read_records(Store *store, LogPoint *point, uint64 end, uint64_t *records, size_t *count,
			 BufferAccessStrategy strategy)
{
	const char *fault = read_page(store, point, end, records, count, strategy);

	if (fault != NULL || *count > 0 || point->position == end)
		return fault;
	fault = read_page(store, point, end, records, count, strategy);
	return fault == NULL && *count == 0 ? "the log runs in a circle" : fault;
}

/*
 * The same, but if the point's page has moved, it is looked for. With a fault, `is_retained` tells
 * whether the log ought to have the point.
 */
static const char *
read_wherever_moved(Store *store, LogPoint *point, uint64 end, uint64_t *records, size_t *count,
					bool *is_retained, BufferAccessStrategy strategy)
{
	const char *fault = read_records(store, point, end, records, count, strategy);
	uint64 searched_from = PG_UINT64_MAX;
	uint32 searched_moves = 0;

	while (fault != NULL)
	{
		StoreMeta meta;

		store_read_meta(store, &meta);
		*is_retained = point->position >= meta.retained_from;
		if (!*is_retained ||
			(meta.retained_from == searched_from && meta.log_moves == searched_moves))
			break;
		searched_from = meta.retained_from;
		searched_moves = meta.log_moves;
		if (find_block(store, &meta, point, strategy))
			fault = read_records(store, point, end, records, count, strategy);
	}
	return fault;
}

bool
store_read_log(Store *store, LogPoint *point, uint64 end, uint64_t *records, size_t *count,
			   BufferAccessStrategy strategy)
{
	bool is_retained = true;

	Assert(point->position < end);
	CHECK_FOR_INTERRUPTS();

	const char *fault =
		read_wherever_moved(store, point, end, records, count, &is_retained, strategy);

	if (fault != NULL && is_retained)
		store_corrupt(store, point->block, fault);
	return fault == NULL;
}

bool
store_has_history(Store *store, const StoreState *state, LogPoint point)
{
	size_t count;
	bool is_retained;

	return point.position <= state->end && read_wherever_moved(store, &point, point.position, NULL,
															   &count, &is_retained, NULL) == NULL;
}
