/*
 * Codes of lossy columns.
 *
 * An index's seed is random, except for two fields that record what its hashes depended on at the
 * build. Each is there only if the keys have such a dependency:
 *
 *	| 24 random bits | 16 bits: versions of collations | 24 bits: dropped fields |
 */
#include "key/lossy.h"

#include "access/genam.h"
#include "catalog/pg_collation.h"
#include "common/hashfn.h"
#include "key/opclass.h"
#include "key/value_hash.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#define DROPPED_FIELDS_MASK UINT64CONST(0xFFFFFF)
#define COLLATIONS_MASK UINT64CONST(0xFFFF000000)

struct LossyCoder
{
	Oid index;
	int number;
	bool is_unique;
	KeyDefinition key;
	TypeCacheEntry *hashed_type; /* NULL unless value_hash() makes the codes */
	FmgrInfo class_hash;         /* the operator class's own, if it has one */
	FmgrInfo equal;
	uint64 checked_at; /* the value of `relation_changes` when the column was last found sound */
	bool has_fields;
	MemoryContext scratch;
};

/* Counts invalidations. A change to a composite type is one to its relation. */
static uint64 relation_changes = 1;

static void
count_relation_change(Datum argument, Oid relation)
{
	relation_changes++;
}

void
lossy_init(void)
{
	CacheRegisterRelcacheCallback(count_relation_change, 0);
}

LossyCoder *
lossy_coder(Relation index, int number, const KeyType *type)
{
	LossyCoder *coder = palloc0(sizeof(LossyCoder));
	Oid class_hash = index_getprocid(index, (AttrNumber) (number + 1), KEY_HASH_FUNCTION);

	Assert(key_type_is_lossy(type));
	coder->index = RelationGetRelid(index);
	coder->number = number;
	coder->is_unique = index->rd_index->indisunique;
	coder->key = opclass_key_of(index, number);
	fmgr_info(get_opcode(key_equality(index, number)), &coder->equal);
	if (OidIsValid(class_hash))
		fmgr_info(class_hash, &coder->class_hash);
	else if (type->kind == CODE_HASH)
		coder->hashed_type =
			value_hash_type(key_hashed_type(coder->key.class_type, coder->key.type));
	coder->scratch =
		AllocSetContextCreate(CurrentMemoryContext, "lipp lossy codes", ALLOCSET_SMALL_SIZES);
	return coder;
}

/* A function of one argument is a hash class's first, which has 32 bits and takes no seed. */
static uint64
call_class_hash(FmgrInfo *function, Oid collation, Datum value, uint64 seed)
{
	if (function->fn_nargs == 1)
		return hash_bytes_uint32_extended(
			DatumGetUInt32(FunctionCall1Coll(function, collation, value)), seed);
	return DatumGetUInt64(FunctionCall2Coll(function, collation, value, UInt64GetDatum(seed)));
}

static uint64
hash_of(LossyCoder *coder, Oid type, Datum value, uint64 seed)
{
	bool own_type = type == coder->key.class_type || type == InvalidOid;
	FmgrInfo other_hash;

	if (coder->hashed_type != NULL)
		return value_hash(own_type ? coder->hashed_type : value_hash_type(type), value,
						  coder->key.collation, seed);
	if (own_type)
		return call_class_hash(&coder->class_hash, coder->key.collation, value, seed);
	fmgr_info(get_opfamily_proc(coder->key.family, type, type, KEY_HASH_FUNCTION), &other_hash);
	return call_class_hash(&other_hash, coder->key.collation, value, seed);
}

/* The facts of all key columns together. */
static HashFacts
facts_of_keys(const KeyLayout *layout)
{
	HashFacts all = {0};

	for (int i = 0; i < layout->key_count; i++)
	{
		const LossyCoder *coder = layout->columns[i].coder;

		if (coder == NULL || layout->columns[i].type->kind != CODE_HASH)
			continue;

		/* Of a class's own function, we know only the collation that it is given. */
		HashFacts facts =
			value_hash_facts(coder->hashed_type != NULL ? coder->hashed_type->type_id : TEXTOID,
							 coder->key.collation);

		all.has_fields |= facts.has_fields;
		all.dropped_fields += facts.dropped_fields;
		all.collations = list_concat_unique_oid(all.collations, facts.collations);
	}
	return all;
}

bool
lossy_has_fields(const KeyLayout *layout)
{
	return facts_of_keys(layout).has_fields;
}

static const char *
actual_version(Oid collation)
{
	Datum version = DirectFunctionCall1(pg_collation_actual_version, ObjectIdGetDatum(collation));

	return TextDatumGetCString(version);
}

/*
 * Under a nondeterministic collation the server hashes ICU's sort key. That can change with any
 * upgrade of ICU, also one that keeps the order. So the stamp covers a sample key as well.
 */
static uint64
stamp_of_collations(const List *collations)
{
	uint64 stamp = 0;
	ListCell *cell;

	foreach (cell, collations)
	{
		const char *version = actual_version(lfirst_oid(cell));
		Datum seed = hash_any_extended((const unsigned char *) version, (int) strlen(version), 0);

		stamp += DatumGetUInt64(DirectFunctionCall2Coll(
			hashtextextended, lfirst_oid(cell), CStringGetTextDatum("Sample 0-9, a-z."), seed));
	}
	return stamp;
}

uint64
lossy_new_seed(const KeyLayout *layout, uint64 random)
{
	HashFacts facts = facts_of_keys(layout);

	if (facts.has_fields)
		random = (random & ~DROPPED_FIELDS_MASK) | (facts.dropped_fields & DROPPED_FIELDS_MASK);
	if (facts.collations != NIL)
		random =
			(random & ~COLLATIONS_MASK) | (stamp_of_collations(facts.collations) & COLLATIONS_MASK);
	return random;
}

void
lossy_use_seed(KeyLayout *layout, uint64 seed)
{
	layout->seed = seed;
	layout->collations_unproven =
		layout->lossy && ((lossy_new_seed(layout, seed) ^ seed) & COLLATIONS_MASK) != 0;
	for (int i = 0; i < layout->key_count; i++)
	{
		if (layout->columns[i].coder != NULL)
			layout->columns[i].coder->checked_at = 0;
	}
}

void
lossy_report_outdated(const char *index, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("index \"%s\" must be rebuilt", index), errdetail_internal("%s", detail),
			errhint("Please REINDEX it."));
	pg_unreachable();
}

void
lossy_check_collation_versions(const KeyLayout *layout, Relation index)
{
	ListCell *cell;

	foreach (cell, facts_of_keys(layout).collations)
	{
		Oid collation = lfirst_oid(cell);
		HeapTuple tuple = SearchSysCacheCopy1(COLLOID, ObjectIdGetDatum(collation));
		bool isnull = true;
		Datum recorded =
			HeapTupleIsValid(tuple)
				? SysCacheGetAttr(COLLOID, tuple, Anum_pg_collation_collversion, &isnull)
				: 0;

		if (!isnull && strcmp(TextDatumGetCString(recorded), actual_version(collation)) != 0)
			lossy_report_outdated(
				RelationGetRelationName(index),
				psprintf("Its hashes depend on the version of collation \"%s\", which has changed.",
						 get_collation_name(collation)));
	}
}

/*
 * Raises an error if the column's codes can no longer be trusted. VACUUM and the planner encode
 * nothing, so they still work on such an index.
 */
static void
check_column(const KeyLayout *layout, LossyCoder *coder)
{
	uint64 changes = relation_changes;
	KeyFault fault = opclass_fault(&coder->key, coder->is_unique);

	if (fault.detail != NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" can no longer serve its column \"%s\"",
					   get_rel_name(coder->index),
					   get_attname(coder->index, (AttrNumber) (coder->number + 1), false)),
				errdetail_internal("%s", fault.detail), errhint("%s", fault.cure));

	HashFacts facts = facts_of_keys(layout);

	if (facts.has_fields && ((facts.dropped_fields ^ layout->seed) & DROPPED_FIELDS_MASK) != 0)
		lossy_report_outdated(get_rel_name(coder->index),
							  "A composite type in its keys has lost a field since it was built.");
	coder->has_fields = facts.has_fields;
	coder->checked_at = changes;
}

/* Without a composite type, nothing can change while the index is open. */
static inline void
check_column_if_due(const KeyLayout *layout, LossyCoder *coder)
{
	if (unlikely(coder->checked_at != relation_changes &&
				 (coder->has_fields || coder->checked_at == 0)))
		check_column(layout, coder);
}

Approximation
lossy_encode(const KeyLayout *layout, const KeyColumn *column, Oid type, Datum value)
{
	LossyCoder *coder = column->coder;

	/* The caller's memory may last for a whole build or statement. */
	MemoryContext caller = MemoryContextSwitchTo(coder->scratch);

	Assert(column->lossy && InterruptHoldoffCount == 0);
	check_column_if_due(layout, coder);

	Approximation result =
		column->type->kind == CODE_HASH
			? (Approximation){hash_of(coder, type, value, layout->seed), column->highest, 0, false}
			: approximate(column->type, value, layout->seed);

	/*
	 * Check again: the catalog lookups of hashing can process the invalidation for a changed type.
	 */
	check_column_if_due(layout, coder);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(coder->scratch);
	return result;
}

bool
lossy_keys_equal(const KeyLayout *layout, KeyValues a, KeyValues b)
{
	for (int i = 0; i < layout->key_count; i++)
	{
		LossyCoder *coder = layout->columns[i].coder;

		if (a.isnull[i] != b.isnull[i])
			return false;
		if (coder != NULL && !a.isnull[i] &&
			!DatumGetBool(
				FunctionCall2Coll(&coder->equal, coder->key.collation, a.values[i], b.values[i])))
			return false;
	}
	return true;
}
