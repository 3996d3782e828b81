#include "scan/collation_check.h"

#include "access/table.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "scan/heap_key.h"
#include "utils/snapmgr.h"

#define SAMPLED_ROWS 64

static void
report_other_hashes(const LippIndex *index)
{
	lossy_report_outdated(
		RelationGetRelationName(index->cache.store.index),
		"Its hashes are not those that its collation gives now. ICU may have been upgraded.");
}

/* Returns whether the entry could prove anything. */
static bool
check_entry(LippIndex *index, HeapKey *key, Snapshot snapshot, const uint64_t *entry)
{
	ItemPointerData tid;

	key_tid(index->layout, entry, &tid);
	if (key_has_null(index->layout, entry) || !heap_key_fetch(key, tid, snapshot, NULL))
		return false;
	heap_key_compute(key, key->row);
	if (!heap_key_has_codes(key, index->layout, entry))
		report_other_hashes(index);
	return true;
}

/* Hashes are in no order, so the first entries are as good a sample as any. */
static void
check_sample(LippIndex *index, HeapKey *key, Snapshot snapshot)
{
	size_t words = index->layout->words;
	uint64_t entries[SAMPLED_ROWS * ENTRY_MAX_WORDS];
	int checked = 0;
	size_t count;
	EntryRange rest;

	entry_range_all(&rest, words);
	cache_follow(&index->cache);
	do
	{
		ReadView view;

		CHECK_FOR_INTERRUPTS();
		cache_begin_read(&index->cache, false, &view);
		count = cache_read(&index->cache, &view, &rest, false, entries, SAMPLED_ROWS);
		cache_end_read(&view);
		for (size_t i = 0; i < count; i++)
			checked += check_entry(index, key, snapshot, entries + i * words);
	} while (checked < SAMPLED_ROWS && count == SAMPLED_ROWS &&
			 entry_range_after(&rest, entries + (count - 1) * words, false, words));
}

void
collation_check_index(LippIndex *index)
{
	Relation relation = index->cache.store.index;

	if (store_read_key_format(relation) != KEY_FORMAT_OLD && !lossy_has_fields(index->layout))
		report_other_hashes(index);
	lossy_check_collation_versions(index->layout, relation);

	/* A snapshot that is older than the index could see row versions that it never had. */
	Snapshot snapshot = RegisterSnapshot(GetNonHistoricCatalogSnapshot(RelationRelationId));
	Relation heap = table_open(relation->rd_index->indrelid, NoLock);
	HeapKey *key = heap_key_begin(heap, relation);

	check_sample(index, key, snapshot);
	heap_key_end(key);
	table_close(heap, NoLock);
	UnregisterSnapshot(snapshot);
	index->layout->collations_unproven = false;
}
