/*
 * Fetching a row takes five cache misses, each of which waits for the last: two in the buffer
 * table, then the buffer's descriptor, the page's header and the row. Asked for ahead, they
 * overlap. Prefetching pins and reads nothing, so a wrong guess costs only time.
 */
#ifndef LIPP_SCAN_ROW_PREFETCH_H
#define LIPP_SCAN_ROW_PREFETCH_H

#include "key/key.h"

#include "utils/relcache.h"

struct IndexFetchTableData;

/* Start from zeroes. */
typedef struct RowPrefetch
{
	size_t rows_before; /* counts the first rows, until the scan decides */
	bool is_on;
	float row_bytes; /* on average */
	BlockNumber last_block;
} RowPrefetch;

/* Before each batch of `count` rows. False while the scan is short, and for a small table. */
extern bool row_prefetch_is_due(RowPrefetch *prefetch, Relation heap, size_t count);

/* Prefetches the entries' rows. It takes only buffer mapping locks, briefly, and cannot throw. */
extern void row_prefetch(RowPrefetch *prefetch, Relation heap, const KeyLayout *layout,
						 const uint64_t *entries, size_t count);

/*
 * For a prefetch that is on: moves the fetch to the block's buffer if that is still where it was
 * last seen. That spares the fetch its search of the buffer table, which is half of its time.
 */
extern void row_prefetch_pin(struct IndexFetchTableData *fetch, BlockNumber block);

#endif
