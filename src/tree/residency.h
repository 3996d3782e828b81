/* What inserts and deletes need to know of partial trees. tree.h has the interface. */
#ifndef LIPP_TREE_RESIDENCY_H
#define LIPP_TREE_RESIDENCY_H

#include "tree/shard.h"

/* Empty a shard and make it absent. For both functions, the caller has locked it exclusively. */
extern void residency_vacate(const Tree *tree, Shard *shard);

/* Whether a shard that is not resident keeps an insert. If it has too many, it becomes absent. */
extern bool residency_keeps_insert(const Tree *tree, Shard *shard);

#endif
