#include "build/unique_limits.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/dependency.h"
#include "catalog/pg_am_d.h"
#include "compat.h"
#include "miscadmin.h"
#include "utils/varlena.h"

/* The key columns of an index that a foreign key could choose, or NULL. */
static Bitmapset *
referable_columns(Relation index)
{
	Bitmapset *columns = NULL;

	if (!index->rd_index->indisunique || !index->rd_index->indimmediate ||
		!heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL) ||
		!heap_attisnull(index->rd_indextuple, Anum_pg_index_indexprs, NULL))
		return NULL;
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		columns = bms_add_member(columns, index->rd_index->indkey.values[i]);
	return columns;
}

bool
unique_limits_repeats_key(Relation heap, Relation index)
{
	Bitmapset *columns = CORE_TAKES_ANY_ORDERED_INDEX ? NULL : referable_columns(index);
	bool repeats = false;
	ListCell *cell;

	foreach (cell, columns != NULL ? RelationGetIndexList(heap) : NIL)
	{
		Oid oid = lfirst_oid(cell);

		if (oid == RelationGetRelid(index) ||
			(!OidIsValid(get_index_constraint(oid)) && get_index_ref_constraints(oid) == NIL))
			continue;

		Relation other = index_open(oid, AccessShareLock);

		repeats |=
			other->rd_rel->relam == BTREE_AM_OID && bms_equal(columns, referable_columns(other));
		index_close(other, AccessShareLock);
	}
	return repeats;
}

static bool
setting_names_lipp(const char *libraries)
{
	List *paths = NIL;
	ListCell *cell;

	if (libraries == NULL || !SplitDirectoriesString(pstrdup(libraries), ',', &paths))
		return false;
	foreach (cell, paths)
	{
		const char *separator = last_dir_separator(lfirst(cell));
		const char *name = separator != NULL ? separator + 1 : lfirst(cell);

		if (strcmp(name, "lipp") == 0 || strcmp(name, "lipp" DLSUFFIX) == 0)
			return true;
	}
	return false;
}

void
unique_limits_report(Relation heap, Relation index)
{
	if (CORE_TAKES_ANY_ORDERED_INDEX)
		return;
	if (unique_limits_repeats_key(heap, index))
		ereport(
			WARNING,
			errmsg(
				"unique lipp index \"%s\" can make a parallel restore lose foreign keys that refer to table \"%s\"",
				RelationGetRelationName(index), RelationGetRelationName(heap)),
			errdetail(
				"A foreign key takes the oldest unique index on its columns, and fails unless that is a btree."),
			errhint("Leave out UNIQUE. The btree on the same columns enforces it."));
	if (heap->rd_rel->relispartition)
		ereport(NOTICE,
				errmsg("unique lipp index \"%s\" makes INSERT ... ON CONFLICT fail for rows that "
					   "are routed to partition \"%s\"",
					   RelationGetRelationName(index), RelationGetRelationName(heap)),
				errhint("Insert into the partition itself, or use a unique btree index."));
	if (heap->rd_rel->relkind == RELKIND_RELATION && !RelationUsesLocalBuffers(heap) &&
		!setting_names_lipp(shared_preload_libraries_string) &&
		!setting_names_lipp(session_preload_libraries_string))
		ereport(NOTICE,
				errmsg("ON CONFLICT without a column list can fail on table \"%s\" in a session "
					   "that has not used lipp yet",
					   RelationGetRelationName(heap)),
				errhint("Name the columns, or add lipp to session_preload_libraries."));
}
