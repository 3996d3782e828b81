#include "admin/named_index.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_authid.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

typedef struct Obstacle
{
	int code;
	const char *detail; /* NULL if there is none */
} Obstacle;

bool
named_index_is_permitted(Oid table, Permission permission)
{
	return (permission == MAY_INSPECT &&
			has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES)) ||
		   owns_relation(table, GetUserId());
}

static bool
is_lipp_index(Relation relation)
{
	return relation->rd_indam != NULL && relation->rd_indam->ambuild == lipp_build;
}

static void
report_other_relation(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("\"%s\" is not a lipp index", name));
}

static void
report_missing(Oid index)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
			errmsg("index with OID %u does not exist", index));
}

static Obstacle
obstacle_of(Relation index)
{
	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		return (Obstacle){ERRCODE_WRONG_OBJECT_TYPE,
						  "It is a partitioned index; only those of its partitions have trees."};
	if (RELATION_IS_OTHER_TEMP(index))
		return (Obstacle){ERRCODE_FEATURE_NOT_SUPPORTED,
						  "It is a temporary index of another session."};
	if (!index->rd_index->indisvalid)
		return (Obstacle){ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, "It is not valid."};
	if (index->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && RecoveryInProgress())
		return (Obstacle){ERRCODE_FEATURE_NOT_SUPPORTED,
						  "An unlogged index cannot be read during recovery."};
	if (ReindexIsProcessingIndex(RelationGetRelid(index)))
		return (Obstacle){ERRCODE_OBJECT_IN_USE, "It is being rebuilt."};
	return (Obstacle){0};
}

bool
named_index_is_usable(Relation relation)
{
	return is_lipp_index(relation) && obstacle_of(relation).detail == NULL;
}

NamedIndex
named_index_try_to_lock(Oid table, Oid index)
{
	NamedIndex named = {try_table_open(table, AccessShareLock), NULL};

	if (named.heap == NULL)
		return named;
	named.index = try_relation_open(index, AccessShareLock);
	if (named.index == NULL)
		table_close(named.heap, AccessShareLock);
	return named;
}

/* The caller is checked before it can take a lock. */
NamedIndex
named_index_open(Oid index, Permission permission)
{
	Oid table = IndexGetRelation(index, true);
	char *name = get_rel_name(index);

	if (name == NULL)
		report_missing(index);
	if (table == InvalidOid)
		report_other_relation(name);
	if (!named_index_is_permitted(table, permission))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, name);

	NamedIndex named = named_index_try_to_lock(table, index);

	if (named.index == NULL || IndexGetRelation(index, true) != table)
		report_missing(index);
	if (!is_lipp_index(named.index))
		report_other_relation(name);

	Obstacle obstacle = obstacle_of(named.index);

	if (obstacle.detail != NULL)
		ereport(ERROR, errcode(obstacle.code), errmsg("cannot use index \"%s\"", name),
				errdetail_internal("%s", obstacle.detail));
	return named;
}

void
named_index_close(const NamedIndex *named)
{
	index_close(named->index, AccessShareLock);
	table_close(named->heap, AccessShareLock);
}

Relation
named_index_try_to_inspect(Oid index)
{
	Relation relation = try_relation_open(index, AccessShareLock);

	if (relation == NULL)
		return NULL;
	if (!is_lipp_index(relation))
		report_other_relation(RelationGetRelationName(relation));
	if (named_index_is_usable(relation) && named_index_is_permitted(index, MAY_INSPECT))
		return relation;
	relation_close(relation, AccessShareLock);
	return NULL;
}
