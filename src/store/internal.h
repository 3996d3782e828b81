/*
 * Shared by the files of the store. Buffers are locked in the order metapage, last log
 * page, new page. Readers hold one at a time.
 */
#ifndef LIPP_STORE_INTERNAL_H
#define LIPP_STORE_INTERNAL_H

#include "store/store.h"

#include "storage/bufmgr.h"

/* meta.c */
extern Buffer store_pin_page(Store *store, BlockNumber block, BufferAccessStrategy strategy);
extern Buffer store_lock_page(Store *store, BlockNumber block, int mode,
							  BufferAccessStrategy strategy);
extern Buffer store_lock_meta(Store *store, int mode, StoreMeta *meta);

/* space.c */
extern Buffer store_extend(Store *store, ForkNumber fork, BufferAccessStrategy strategy);
extern Buffer store_allocate_page(Store *store, const StoreMeta *meta,
								  BufferAccessStrategy strategy);

/* wal.c */
typedef struct PageEdit
{
	Buffer buffer;
	OffsetNumber place[2]; /* offset and length, as generic redo reads them */
	const void *bytes;
} PageEdit;

extern void wal_edit_pages(Relation index, PageEdit *edits, int count);
extern void wal_replace_page(Buffer buffer, const char *image, bool logged);

/* run.c */
extern void run_write(Store *store, const StoreMeta *meta, Run *run, EntrySource source,
					  void *argument, BufferAccessStrategy strategy);
extern bool run_count_below(Store *store, const Run *run, const uint64_t *bound, bool inclusive,
							uint64 *count);

/*
 * An event is an entry and one more word, which orders the events of one entry by time
 * and says whether each is a removal. The run's entries come first, as word 0.
 */
static inline void
event_from_record(uint64_t *event, const uint64_t *record, uint64 position, size_t words)
{
	record_to_entry(event, record, words);
	event[words] = (position + 1) << 1 | (record_kind(record, words) == RECORD_REMOVE);
}

static inline bool
event_is_removal(const uint64_t *event, size_t words)
{
	return (event[words] & 1) != 0;
}

#endif
