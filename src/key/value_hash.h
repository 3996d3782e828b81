/*
 * The hash of a value of any type: the same for values that their type and collation call equal.
 * It is part of the stored format. Every function here reads the catalogs, and so can throw.
 */
#ifndef LIPP_KEY_VALUE_HASH_H
#define LIPP_KEY_VALUE_HASH_H

#include "postgres.h"

#include "nodes/pg_list.h"
#include "utils/typcache.h"

/* What the hashes of a type depend on, at any depth. DDL can change all of it under an index. */
typedef struct HashFacts
{
	Oid obstacle;          /* a type that cannot be hashed, or InvalidOid */
	bool has_fields;       /* it is a composite type, or an array of one */
	uint64 dropped_fields; /* changes when a field is dropped, as the hashes of old values do */
	List *collations;      /* the nondeterministic ones, whose sort keys are what is hashed */
} HashFacts;

/* What value_hash() needs to know of a type. The entry lasts as long as the process. */
extern TypeCacheEntry *value_hash_type(Oid oid);

/* The list of collations is in the current memory context. */
extern HashFacts value_hash_facts(Oid type, Oid collation);

/* The type must have no obstacle. Leaves garbage in the current memory context. */
extern uint64 value_hash(TypeCacheEntry *type, Datum value, Oid collation, uint64 seed);

#endif
