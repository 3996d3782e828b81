/* A hash that is the same for values that their type and collation call equal. */
#ifndef LIPP_KEY_VALUE_HASH_H
#define LIPP_KEY_VALUE_HASH_H

#include "postgres.h"

#include "utils/typcache.h"

/* What value_hash() needs to know of a type. It stays valid. */
extern TypeCacheEntry *value_hash_type(Oid oid);
/* The type, or a type within it, that cannot be hashed. InvalidOid if there is none. */
extern Oid value_hash_obstacle(Oid oid);
/* Whether it is a composite type, or an array of one. */
extern bool value_hash_has_fields(const TypeCacheEntry *type);
/* A number that changes when a field is dropped, at any depth, as the hashes of old values do. */
extern uint64 value_hash_dropped_fields(const TypeCacheEntry *type);
/* Leaves garbage in the current memory context. */
extern uint64 value_hash(TypeCacheEntry *type, Datum value, Oid collation, uint64 seed);

#endif
