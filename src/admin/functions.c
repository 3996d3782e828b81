/* The SQL functions that inspect and operate an index. docs/reference.md describes them. */
#include "admin/admin.h"
#include "admin/named_index.h"
#include "build/default_class.h"

#include "access/htup_details.h"
#include "catalog/pg_authid.h"
#include "funcapi.h"
#include "shmem/huge.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"

SQL_FUNCTION(lipp_stats);
SQL_FUNCTION(lipp_levels);
SQL_FUNCTION(lipp_residency);
SQL_FUNCTION(lipp_resident_entries);
SQL_FUNCTION(lipp_state);
SQL_FUNCTION(lipp_index_activity);
SQL_FUNCTION(lipp_reindex_gain);
SQL_FUNCTION(lipp_memory);
SQL_FUNCTION(lipp_huge_pages);
SQL_FUNCTION(lipp_prewarm);
SQL_FUNCTION(lipp_evict);
SQL_FUNCTION(lipp_verify);
SQL_FUNCTION(lipp_create_operator_classes);

static Datum
result_row(FunctionCallInfo fcinfo, Datum *values, bool *isnull)
{
	TupleDesc columns;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	return HeapTupleGetDatum(heap_form_tuple(columns, values, isnull));
}

static Datum
count_datum(uint64 count)
{
	return Int64GetDatum((int64) count);
}

/* All zeroes unless the tree is resident. */
static bool
collect_tree_stats(CacheHandle *cache, TreeStats *stats)
{
	cache_follow(cache);
	if (cache_tree_stats(cache, stats, false))
		return true;
	memset(stats, 0, sizeof(TreeStats));
	return false;
}

static Datum
nodes_by_kernel(const TreeStats *stats)
{
	StringInfoData json;

	initStringInfo(&json);
	for (int kernel = 0; kernel < KERNEL_COUNT; kernel++)
	{
		if (stats->kernels[kernel] > 0)
			appendStringInfo(&json, "%s\"%s\": " UINT64_FORMAT, json.len > 0 ? ", " : "",
							 tree_kernel_name((TreeKernel) kernel), stats->kernels[kernel]);
	}
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(psprintf("{%s}", json.data)));
}

Datum
lipp_stats(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_INSPECT);
	CacheHandle *cache = &lipp_index(named.index)->cache;
	TreeStats stats;
	bool resident = collect_tree_stats(cache, &stats);
	TreeLevel total = tree_stats_total(&stats);
	CacheFigures figures = cache_figures(cache);
	StoreState state;

	store_read_state(&cache->store, &state);
	named_index_close(&named);

	Datum values[] = {BoolGetDatum(resident),
					  count_datum(resident ? total.entries : store_entries(&state)),
					  count_datum(figures.bytes),
					  count_datum(total.nodes),
					  Int32GetDatum((int32) stats.height),
					  Float8GetDatum(tree_stats_average_height(&stats)),
					  count_datum(stats.adjustments),
					  Int32GetDatum((int32) stats.conflict_degree),
					  nodes_by_kernel(&stats),
					  count_datum(figures.loads),
					  count_datum(stats.shards),
					  count_datum(store_tail_records(&state))};
	bool isnull[lengthof(values)] = {false};

	return result_row(fcinfo, values, isnull);
}

Datum
lipp_levels(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_INSPECT);
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	TreeStats stats;

	InitMaterializedSRF(fcinfo, 0);
	collect_tree_stats(&lipp_index(named.index)->cache, &stats);
	named_index_close(&named);
	for (uint32 i = 0; i < Min(stats.height, TREE_STATS_LEVELS); i++)
	{
		const TreeLevel *level = &stats.levels[i];
		Datum values[] = {Int32GetDatum((int32) i + 1), count_datum(level->nodes),
						  count_datum(level->slots), count_datum(level->entries),
						  count_datum(level->overflow_entries)};
		bool isnull[lengthof(values)] = {false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, isnull);
	}
	return (Datum) 0;
}

Datum
lipp_residency(PG_FUNCTION_ARGS)
{
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));
	StoreState state;

	if (relation == NULL)
		PG_RETURN_NULL();

	CacheHandle *cache = &lipp_index(relation)->cache;
	CacheFigures figures = cache_figures(cache);

	store_read_state(&cache->store, &state);

	Datum values[] = {BoolGetDatum(figures.resident), count_datum(store_entries(&state)),
					  count_datum(figures.bytes),
					  count_datum((uint64) RelationGetNumberOfBlocks(relation) * BLCKSZ)};
	bool isnull[lengthof(values)] = {false};

	index_close(relation, AccessShareLock);
	return result_row(fcinfo, values, isnull);
}

Datum
lipp_resident_entries(PG_FUNCTION_ARGS)
{
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));
	StoreState state;

	if (relation == NULL)
		PG_RETURN_NULL();

	CacheHandle *cache = &lipp_index(relation)->cache;

	store_read_state(&cache->store, &state);

	uint64 entries =
		cache_figures(cache).resident ? store_entries(&state) : cache_partial_entries(cache);

	index_close(relation, AccessShareLock);
	return count_datum(entries);
}

static const char *
state_of(Absence absence)
{
	switch (absence)
	{
		case ABSENCE_NONE:
			return "resident";
		case ABSENCE_LOADING:
			return "loading";
		case ABSENCE_OVER_LIMIT:
		case ABSENCE_SYSTEM_FULL:
			return "does not fit";
		default:
			return "not loaded";
	}
}

Datum
lipp_state(PG_FUNCTION_ARGS)
{
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));

	if (relation == NULL)
		PG_RETURN_NULL();

	const char *state = state_of(cache_absence(&lipp_index(relation)->cache));

	index_close(relation, AccessShareLock);
	PG_RETURN_TEXT_P(cstring_to_text(state));
}

Datum
lipp_index_activity(PG_FUNCTION_ARGS)
{
	static const char *const absences[] = {
		[ABSENCE_NONE] = "",
		[ABSENCE_NOT_ASKED] = "not searched yet",
		[ABSENCE_LOADING] = "loading",
		[ABSENCE_OVER_LIMIT] = "lipp.memory_limit is too small",
		[ABSENCE_SYSTEM_FULL] = "the system's shared memory is too small",
		[ABSENCE_DISCARDED] = "discarded as out of date",
		[ABSENCE_MADE_ROOM] = "evicted for another tree",
		[ABSENCE_OUTGREW_ROOM] = "it outgrew its room",
		[ABSENCE_LIMIT_LOWERED] = "evicted by a lower lipp.memory_limit",
		[ABSENCE_EVICTED_BY_USER] = "evicted by lipp_evict"};
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));

	if (relation == NULL)
		PG_RETURN_NULL();

	CacheActivity activity = cache_activity(&lipp_index(relation)->cache);
	Datum values[] = {
		count_datum(activity.tree_lookups),    count_datum(activity.page_lookups),
		count_datum(activity.loads),           count_datum(activity.evictions),
		count_datum(activity.merged_bytes),    count_datum(activity.range_loads),
		count_datum(activity.range_evictions), CStringGetTextDatum(absences[activity.absence])};
	bool isnull[lengthof(values)] = {[lengthof(values) - 1] = activity.absence == ABSENCE_NONE};

	index_close(relation, AccessShareLock);
	return result_row(fcinfo, values, isnull);
}

Datum
lipp_reindex_gain(PG_FUNCTION_ARGS)
{
	Relation relation = named_index_try_to_inspect(PG_GETARG_OID(0));
	StringInfoData gain;

	if (relation == NULL)
		PG_RETURN_NULL();

	const KeyLayout *layout = lipp_index(relation)->layout;
	KeyFormat format = key_format_for_build(relation);

	initStringInfo(&gain);
	for (int i = 0; i < layout->key_count; i++)
	{
		if (!layout->columns[i].returnable &&
			key_type_is_returnable(key_column_type(relation, i, format), format))
			appendStringInfo(&gain, "%s%s", gain.len > 0 ? ", " : "index-only scans on ",
							 NameStr(TupleDescAttr(RelationGetDescr(relation), i)->attname));
	}
	index_close(relation, AccessShareLock);
	fcinfo->isnull = gain.len == 0;
	return CStringGetTextDatum(gain.data);
}

static void
require_cluster_privilege(void)
{
	if (!has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES) &&
		!has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to show the memory of all lipp indexes"),
				errdetail("It takes the privileges of pg_stat_scan_tables or pg_read_all_stats."));
}

Datum
lipp_huge_pages(PG_FUNCTION_ARGS)
{
	require_cluster_privilege();

	HugeTotals totals = huge_totals();
	Datum values[] = {count_datum(totals.bytes), count_datum(totals.unused_bytes)};
	bool isnull[lengthof(values)] = {false};

	return result_row(fcinfo, values, isnull);
}

Datum
lipp_memory(PG_FUNCTION_ARGS)
{
	require_cluster_privilege();

	CacheTotals totals = cache_totals();
	Datum values[] = {count_datum(totals.bytes), count_datum(totals.limit),
					  Int32GetDatum(totals.trees)};
	bool isnull[lengthof(values)] = {false};

	return result_row(fcinfo, values, isnull);
}

Datum
lipp_prewarm(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_OPERATE);
	CacheHandle *cache = &lipp_index(named.index)->cache;

	cache_follow(cache);
	cache_prewarm(cache, ERROR, NULL);

	uint64 bytes = cache_figures(cache).bytes;

	named_index_close(&named);
	return count_datum(bytes);
}

Datum
lipp_evict(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_OPERATE);
	bool was_resident = cache_evict(&lipp_index(named.index)->cache);

	named_index_close(&named);
	PG_RETURN_BOOL(was_resident);
}

/* Index expressions are the owner's code, so they run as the owner, as in a build. */
Datum
lipp_verify(PG_FUNCTION_ARGS)
{
	NamedIndex named = named_index_open(PG_GETARG_OID(0), MAY_OPERATE);
	Oid caller;
	int security;

	GetUserIdAndSecContext(&caller, &security);
	SetUserIdAndSecContext(named.heap->rd_rel->relowner, security | SECURITY_RESTRICTED_OPERATION);

	int settings = NewGUCNestLevel();

	restrict_search_path();
	verify_index(named.heap, named.index);
	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(caller, security);
	named_index_close(&named);
	PG_RETURN_VOID();
}

Datum
lipp_create_operator_classes(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	ListCell *cell;

	PreventCommandIfReadOnly("lipp_create_operator_classes()");
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	foreach (cell, default_class_create_all())
	{
		Datum name = CStringGetTextDatum(lfirst(cell));

		tuplestore_putvalues(result->setResult, result->setDesc, &name, &(bool){false});
	}
	return (Datum) 0;
}
