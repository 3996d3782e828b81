/* The btree operator family that a lipp family stands for. Much of the planner knows no other. */
#ifndef LIPP_PLAN_FAMILY_H
#define LIPP_PLAN_FAMILY_H

#include "postgres.h"

typedef struct BtreeFamily
{
	Oid oid;       /* a btree family with the same equality, or InvalidOid */
	bool complete; /* lipp's family has every one of its operators */
} BtreeFamily;

/* Once, when the library is loaded. The other two read the catalogs. */
extern void family_init(void);

/* The btree family for a column of this family and type. `family` may be btree's already. */
extern BtreeFamily family_in_btree(Oid family, Oid type);
/* Whether an older btree family has its equality. */
extern bool family_follows_btree(Oid family);

#endif
