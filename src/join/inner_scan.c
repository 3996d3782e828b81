/* Opening the join's inner tables, and finding the partition that an outer row must probe. */
#include "join/state.h"

#include "compat.h"
#include "executor/executor.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"

typedef struct TableRange
{
	int first;
	int end;
} TableRange;

struct PartitionRouter
{
	PartitionDirectory directory; /* keeps the bounds from changing */
	PartitionBoundInfo bounds;    /* NULL if the table has no partition left */
	FmgrInfo function;            /* compares a bound with a key, or hashes a key */
	Oid collation;
	TableRange *tables; /* for each partition */
	MemoryContext scratch;
};

static int
returnable_column(Relation index, const KeyLayout *layout, int attribute)
{
	int column = 0;

	while (index->rd_index->indkey.values[column] != attribute ||
		   !layout->columns[column].returnable)
	{
		column++;
		Assert(column < layout->column_count);
	}
	return column;
}

static void
describe_keys(const JoinPlan *plan, IndexScanDesc scan)
{
	ListCell *cell;

	foreach (cell, plan->conditions)
	{
		const OpExpr *comparison = lfirst(cell);
		int column = list_nth_int(plan->condition_columns, foreach_current_index(cell));
		int strategy;
		Oid left;
		Oid right;

		get_op_opfamily_properties(comparison->opno, scan->indexRelation->rd_opfamily[column],
								   false, &strategy, &left, &right);
		ScanKeyEntryInitialize(&scan->keyData[foreach_current_index(cell)], 0,
							   (AttrNumber) (column + 1), (StrategyNumber) strategy, right,
							   comparison->inputcollid, comparison->opfuncid, 0);
	}
}

void
inner_scan_open(LippJoinState *state, InnerScan *scan)
{
	EState *executor = state->custom.ss.ps.state;
	MemoryContext caller = MemoryContextSwitchTo(executor->es_query_cxt);
	const PlannedTable *table = scan->planned;
	Relation heap = ExecOpenScanRelation(executor, table->relid, 0);
	Relation index = index_open(table->index, exec_rt_fetch(table->relid, executor)->rellockmode);
	IndexScanDesc descriptor =
		begin_index_scan(heap, index, executor->es_snapshot, list_length(state->plan.conditions));

	Assert(index->rd_index->indrelid == RelationGetRelid(heap));
	describe_keys(&state->plan, descriptor);
	descriptor->xs_want_itup = state->plan.index_only;
	scan->reader = reader_of(descriptor);
	if (state->plan.index_only)
	{
		scan->index_columns = palloc((size_t) state->inner_count * sizeof(int));
		scan->room = palloc((size_t) state->inner_count * sizeof(KeyTuple));
	}
	for (int i = 0; i < state->inner_count; i++)
	{
		int attribute = list_nth_int(table->attributes, i);

		scan->attributes_needed = Max(scan->attributes_needed, attribute);
		if (state->plan.index_only)
			scan->index_columns[i] =
				returnable_column(index, scan->reader->index->layout, attribute);
	}
	MemoryContextSwitchTo(caller);
}

void
inner_scan_close(InnerScan *scan)
{
	Relation index = scan->reader->scan->indexRelation;

	index_endscan(scan->reader->scan);
	index_close(index, NoLock);
}

/*
 * Finds each partition's range of the plan's tables. Those lie together by partition, mostly in the
 * partitions' order. The range is empty if the partition was pruned, or attached after planning.
 */
static void
map_partitions(PartitionRouter *router, const PartitionDescData *partitions, const JoinPlan *plan)
{
	int partition = 0;

	router->tables = palloc0((size_t) partitions->nparts * sizeof(TableRange));
	for (int table = 0; table < plan->table_count; table++)
	{
		for (int tries = 0; tries < partitions->nparts;
			 tries++, partition = (partition + 1) % partitions->nparts)
		{
			TableRange *range = &router->tables[partition];

			if (partitions->oids[partition] != plan->tables[table].top_partition)
				continue;
			*range = (TableRange){range->end > 0 ? range->first : table, table + 1};
			break;
		}
	}
}

PartitionRouter *
partition_router_begin(LippJoinState *state)
{
	Relation parent = ExecOpenScanRelation(state->custom.ss.ps.state, state->plan.inner_relid, 0);
	PartitionRouter *router = palloc(sizeof(PartitionRouter));

	router->directory = CreatePartitionDirectory(CurrentMemoryContext, false);

	PartitionDesc partitions = PartitionDirectoryLookup(router->directory, parent);

	router->bounds = partitions->boundinfo;
	router->collation = get_partition_col_collation(RelationGetPartitionKey(parent), 0);
	router->scratch = state->rows.memory;
	fmgr_info(state->plan.routing_function, &router->function);
	map_partitions(router, partitions, &state->plan);
	return router;
}

void
partition_router_end(PartitionRouter *router)
{
	DestroyPartitionDirectory(router->directory);
}

/* The partition that an insert of the key would go to, or -1. */
static int
find_partition(PartitionRouter *router, Datum key)
{
	PartitionBoundInfo bounds = router->bounds;
	bool isnull = false;
	bool is_equal = false;
	int partition = -1;

	if (bounds->strategy == PARTITION_STRATEGY_HASH)
		return bounds->indexes[compute_partition_hash_value(1, &router->function,
															&router->collation, &key, &isnull) %
							   (uint64) bounds->nindexes];
	if (bounds->strategy == PARTITION_STRATEGY_RANGE)
		partition =
			bounds->indexes[partition_range_datum_bsearch(&router->function, &router->collation,
														  bounds, 1, &key, &is_equal) +
							1];
	else
	{
		int place =
			partition_list_bsearch(&router->function, &router->collation, bounds, key, &is_equal);

		partition = place >= 0 && is_equal ? bounds->indexes[place] : -1;
	}
	return partition >= 0 ? partition : bounds->default_index;
}

void
partition_route(PartitionRouter *router, Datum key, int *first, int *end)
{
	MemoryContext caller = MemoryContextSwitchTo(router->scratch);
	int partition = router->bounds != NULL ? find_partition(router, key) : -1;

	MemoryContextSwitchTo(caller);
	*first = partition >= 0 ? router->tables[partition].first : 0;
	*end = partition >= 0 ? router->tables[partition].end : 0;
}
