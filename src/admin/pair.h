/*
 * Finding the indexes that a conversion concerns, each with the twin that it has so far.
 * conversion.c says how twins are named. All results are in the current memory context.
 */
#ifndef LIPP_ADMIN_PAIR_H
#define LIPP_ADMIN_PAIR_H

#include "admin/named_index.h"
#include "catalog/pg_am_d.h"

/* An index, or that of one partition, and its twin. Both are open, with AccessShareLock. */
typedef struct Pair
{
	NamedIndex original;
	Relation twin;    /* NULL if there is none */
	List *partitions; /* Pairs */
} Pair;

/*
 * The OIDs of the btree and lipp indexes in an index, a table or else a schema, without twins and
 * partitions' parts. Raises an error if the user does not own the relation.
 */
extern List *pair_originals_in(Oid relation, Oid schema);

/* NULL if the index has been dropped. `attached` is NIL, except for a partition's index. */
extern Pair *pair_open(Oid index, const List *attached);
extern void pair_close(Pair *root);

/* The pair and all below it, each after its partitions. */
extern List *pair_list_from_below(Pair *pair);

/* The name that the twin has, or is to get. A full name is quoted, and has its schema. */
extern char *pair_twin_name(const Pair *pair);
extern char *pair_full_twin_name(const Pair *pair);
extern char *pair_full_name(Relation relation);
extern char *pair_qualify(Relation neighbour, const char *name);
extern char *pair_name_with_method(const char *name, bool lipp);

static inline bool
is_btree(Relation index)
{
	return index->rd_rel->relam == BTREE_AM_OID;
}

static inline bool
is_partitioned(Relation index)
{
	return index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX;
}

#endif
