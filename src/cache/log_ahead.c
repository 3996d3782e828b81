/*
 * The loader's private copy of the log, on a standby. A load ends by applying all that was logged
 * while it ran, but the primary does not know of it, and may reuse those pages first. Copying them
 * between steps is much quicker than applying them, so the copy stays ahead of redo.
 */
#include "cache/internal.h"

#include "lib/ilist.h"
#include "utils/memutils.h"

/* What one call of store_read_log() returned. */
typedef struct LogPiece
{
	dlist_node link;
	uint64 start;
	LogPoint end;
	size_t count;
	uint64_t records[FLEXIBLE_ARRAY_MEMBER];
} LogPiece;

static dlist_head pieces = DLIST_STATIC_INIT(pieces);
static uint64 pieces_tree_id;

/* Frees the pieces that end at or before this position. */
static void
forget_through(uint64 position)
{
	while (!dlist_is_empty(&pieces) &&
		   dlist_head_element(LogPiece, link, &pieces)->end.position <= position)
		pfree(dlist_container(LogPiece, link, dlist_pop_head_node(&pieces)));
}

void
log_ahead_extend(CacheHandle *cache, const IndexStatus *status)
{
	size_t words = cache->store.words;

	forget_through(status->tree_id == pieces_tree_id ? status->applied.position : PG_UINT64_MAX);
	pieces_tree_id = status->tree_id;

	LogPoint point = dlist_is_empty(&pieces) ? status->applied
											 : dlist_tail_element(LogPiece, link, &pieces)->end;
	uint64 most = (uint64) maintenance_work_mem * 1024 / entry_bytes(1, words);

	while (point.position < Min(status->log_end, status->applied.position + most))
	{
		uint64_t records[PAGE_ITEM_WORDS];
		uint64 start = point.position;
		size_t count;

		if (!store_read_log(&cache->store, &point, status->log_end, records, &count, NULL))
			return;

		LogPiece *piece = MemoryContextAlloc(TopMemoryContext, offsetof(LogPiece, records) +
																   entry_bytes(count, words));

		piece->start = start;
		piece->end = point;
		piece->count = count;
		memcpy(piece->records, records, entry_bytes(count, words));
		dlist_push_tail(&pieces, &piece->link);
	}
}

bool
log_ahead_read(CacheHandle *cache, LogPoint *point, uint64 end, uint64_t *records, size_t *count)
{
	size_t words = cache->store.words;

	forget_through(cache->tree_id == pieces_tree_id ? point->position : PG_UINT64_MAX);
	if (dlist_is_empty(&pieces))
		return store_read_log(&cache->store, point, end, records, count, NULL);

	/* Another process may have applied a part of the first piece. */
	const LogPiece *piece = dlist_head_element(LogPiece, link, &pieces);

	Assert(piece->start <= point->position && piece->end.position <= end);
	*count = piece->end.position - point->position;
	memcpy(records, piece->records + (piece->count - *count) * words, entry_bytes(*count, words));
	*point = piece->end;
	return true;
}
