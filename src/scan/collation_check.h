/*
 * Whether hashes under a nondeterministic collation are still what ICU gives today.
 *
 * An index's seed has a stamp of those collations. If that does not match, ICU has changed; or
 * release 1.1 built the index and made no stamp; or a composite type has gained a field with such
 * a collation. Where one of the last two is possible, the catalog and the rows decide.
 */
#ifndef LIPP_SCAN_COLLATION_CHECK_H
#define LIPP_SCAN_COLLATION_CHECK_H

#include "cache/lipp_index.h"

/* For collation_check_if_due() alone. */
extern void collation_check_index(LippIndex *index);

/* Before any search by value, with no lock held. Raises an error that asks for REINDEX. */
static inline void
collation_check_if_due(LippIndex *index)
{
	if (unlikely(index->layout->collations_unproven))
		collation_check_index(index);
}

#endif
