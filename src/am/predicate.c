#include "am/predicate.h"

#include "storage/predicate.h"

void
predicate_check_insert(const LippIndex *index, const uint64_t *entry)
{
	CheckForSerializableConflictIn(index->cache.store.index, NULL, InvalidBlockNumber);
}
