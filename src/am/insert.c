/* Inserting. */
#include "am/callbacks.h"

#include "am/predicate.h"
#include "am/unique.h"

bool
lipp_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			IndexUniqueCheck kind, bool unchanged, struct IndexInfo *info)
{
	LippIndex *index = lipp_index(relation);
	uint64_t entry[ENTRY_MAX_WORDS];
	bool unique = kind != UNIQUE_CHECK_NO;

	cache_follow(&index->cache);
	key_encode(index->layout, values, isnull, tid, entry);
	if (unique)
		unique = unique_insert(index, heap, &(UniqueRow){entry, tid, values, isnull}, kind);
	else
		cache_add(&index->cache, entry);

	/* Core looked before the entry could be seen, and would miss a reader in between. */
	predicate_check_insert(index, entry);
	return unique;
}
