/*
 * Truncating the indexes that a VACUUM has made room in, just before its transaction commits. It
 * cannot be done sooner: a parallel VACUUM may not take the lock, and a standby would hold that
 * lock for all the rest of the VACUUM.
 */
#ifndef LIPP_CACHE_TRUNCATION_H
#define LIPP_CACHE_TRUNCATION_H

#include "cache/cache.h"

/* Call once, when the library is loaded. */
extern void truncation_init(void);
/* As for the index's table: by the command's TRUNCATE option, or else by vacuum_truncate. */
extern bool truncation_is_allowed(Relation index);
/* Has the index truncated at the end of this VACUUM, by its leader if it is a parallel one. */
extern void truncation_request(CacheHandle *cache);

#endif
