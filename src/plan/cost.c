/*
 * The price of a scan: first that of its work in the tree or in the pages, and then surcharges for
 * plans that rest on doubtful estimates. docs/planner.md has an overview.
 */
#include "plan/cost.h"

#include <math.h>

#include "access/genam.h"
#include "access/table.h"
#include "cache/lipp_index.h"
#include "catalog/pg_statistic.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "plan/returning.h"
#include "plan/risk.h"
#include "plan/statistics.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

/* A descent of the tree, in operator calls. */
#define SEARCH_OPERATORS 25
/*
 * The same in a batched join, which overlaps the cache misses and makes no call through the
 * executor.
 */
#define BATCHED_SEARCH_OPERATORS 6
/* Copying entries out of the tree, against reading as many from a btree's cached pages. */
#define COPY_SHARE 0.5
/*
 * The surcharge for a tree that is not loaded yet, as a share of one random read. With a higher
 * one, a btree beside it would always win, and no query would ever start the load.
 */
#define LOAD_SHARE 0.5

/* btree's own figures: a page of a descent in operator calls, and how full its pages are. */
#define PAGE_OPERATORS 50
#define BTREE_FILL 0.9
/* As in btree: later columns blur the first one's correlation. */
#define MULTICOLUMN_CORRELATION 0.75
#define TOAST_CHUNKS_PER_PAGE 4
/* For a shorter scan, looking at the lengths of values would take longer than fetching its rows. */
#define MIN_ENTRIES_FOR_STATISTICS 20
/* What a row costs in a hash table of groups, beyond core's price. */
#define HASHED_GROUPING_OPERATORS 3
/* Enough to decide between two paths that are otherwise equal. */
#define TIE_BREAK 0.02

/*
 * count_descents() returns one of these where a tree answers, or soon will. Any larger number
 * counts descents through pages, in an index whose tree does not fit.
 */
enum
{
	IN_TREE,
	IN_TREE_SOON
};

typedef struct Price
{
	Cost startup;
	Cost total;
} Price;

typedef struct Estimate
{
	PlannerInfo *root;
	const IndexOptInfo *index;
	ScanWork work;
	bool is_batched;
	double loops;
	double per_btree_page;
	double correlation;
	double random_page;
	double sequential_page;
} Estimate;

/*
 * How often a search descends through pages: once for each run and once for the log, or else
 * IN_TREE or IN_TREE_SOON. Finding out can read pages, so the answer is kept for the index's other
 * paths in tree_height, which only btree uses.
 */
static int
count_descents(IndexOptInfo *index, CacheHandle *cache)
{
	if (index->tree_height >= 0)
		return index->tree_height;

	Availability availability = cache_availability(cache);
	StoreMeta meta;

	index->tree_height = availability == CACHE_RESIDENT ? IN_TREE : IN_TREE_SOON;
	if (availability == CACHE_REFUSED || availability == CACHE_PARTIAL)
	{
		store_read_meta(&cache->store, &meta);
		index->tree_height = (int) Max(meta.run_count, 1) + 1;
	}
	return index->tree_height;
}

/* The number of rows that have the same key, on average, if the columns are independent. */
static double
rows_per_key(const Estimate *estimate)
{
	const IndexOptInfo *index = estimate->index;
	double rows = index->rel->tuples;

	for (int i = 0; i < index->ncolumns && rows > 1; i++)
	{
		double values = statistics_distinct_values(estimate->root, index, i);

		rows = values > 0 ? rows / values : 1;
	}
	return Max(rows, 1);
}

/* A value of varying width is taken to be as wide as its code. */
static double
entries_per_btree_page(const Estimate *estimate, const KeyLayout *layout)
{
	const IndexOptInfo *index = estimate->index;
	size_t bytes = sizeof(IndexTupleData);
	bool deduplicates = !index->unique && index->ncolumns == index->nkeycolumns;

	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		bytes = column->length > 0 ? TYPEALIGN(column->alignment, bytes) + (size_t) column->length
								   : bytes + column->bits / BITS_PER_BYTE;
		/* Equal values of these types can differ, so btree keeps each. */
		deduplicates = deduplicates && column->type->kind != CODE_NUMERIC &&
					   column->type->kind != CODE_FLOAT && column->type->kind != CODE_INTERVAL;
	}

	double room = BLCKSZ * BTREE_FILL;
	double entry = (double) (MAXALIGN(bytes) + sizeof(ItemIdData));

	/* btree stores a repeated key once. That matters only to a scan of more than a page. */
	if (deduplicates && estimate->work.entries_read > room / entry)
		entry = Min(entry, sizeof(ItemPointerData) + entry / rows_per_key(estimate));
	return room / entry;
}

static Price
price_in_tree(const Estimate *estimate)
{
	const ScanWork *work = &estimate->work;
	Cost search =
		(estimate->is_batched ? BATCHED_SEARCH_OPERATORS : SEARCH_OPERATORS) * cpu_operator_cost;
	/* A high random_page_cost speaks of the disk, which the tree does not touch. */
	Cost copy =
		Min(COPY_SHARE * estimate->random_page / estimate->per_btree_page, cpu_index_tuple_cost);
	Cost kept = copy + work->conditions * cpu_operator_cost;

	return (Price){search, work->searches * search + work->entries_read * cpu_index_tuple_cost +
							   work->entries_kept * kept};
}

/* What core would charge for the same work in a btree, descended this many times. */
static Price
price_in_pages(const Estimate *estimate, double descents)
{
	double tuples = Max(estimate->index->tuples, 1);
	double per_page = estimate->per_btree_page;
	double pages = ceil(tuples / per_page) + 1;
	double levels = Max(ceil(log(tuples) / log(per_page)), 1);
	Cost descent = (ceil(log2(tuples)) + levels * PAGE_OPERATORS) * cpu_operator_cost;
	Cost entry = cpu_index_tuple_cost + estimate->work.conditions * cpu_operator_cost;
	double visits = descents * ceil(estimate->work.entries_read / descents / per_page);

	if (descents * estimate->loops > 1)
		visits = index_pages_fetched(visits * estimate->loops, (BlockNumber) pages, pages,
									 estimate->root) /
				 estimate->loops;
	return (Price){descent, descents * descent + visits * estimate->random_page +
								estimate->work.entries_read * entry};
}

/* A partial tree is taken to serve the same share of this scan as of the latest lookups. */
static Price
price_by_residency(const Estimate *estimate, int descents, const CacheHandle *cache)
{
	Price tree = price_in_tree(estimate);

	if (descents == IN_TREE_SOON)
		tree.total += LOAD_SHARE * estimate->random_page / estimate->loops;
	if (descents <= IN_TREE_SOON)
		return tree;

	Price pages = price_in_pages(estimate, estimate->work.searches * descents);
	double served = cache_served_share(cache);

	return (Price){served * tree.startup + (1 - served) * pages.startup * descents,
				   served * tree.total + (1 - served) * pages.total};
}

/* Whether this is a nested loop's inner scan, of a table that a hash join could hold whole. */
static bool
probes_small_table(const Estimate *estimate, const IndexPath *path)
{
	return estimate->loops > 1 && path->path.pathtype != T_IndexOnlyScan &&
		   (double) estimate->index->rel->pages * BLCKSZ <= work_mem * 1024.0;
}

/*
 * Two kinds of plan are ruinous when an estimate is wrong: a scan with a filter, as in min(id)
 * WHERE tenant = 9, and a nested loop over a small table. A cheaper index must not tempt the
 * planner into one that it would not choose with btree. So they get btree's price, but for a tie-
 * break.
 */
static Price
price_with_risks(const Estimate *estimate, const IndexPath *path, Price price)
{
	Filtering filtering = estimate->work.by_unique_keys || estimate->is_batched
							  ? FILTER_NONE
							  : filter_of_path(path, &estimate->work);

	if (filtering == FILTER_NONE && !probes_small_table(estimate, path))
		return price;

	Price btree = price_in_pages(estimate, estimate->work.searches);
	double factor = filtering == FILTER_AVOIDABLE ? 1 + TIE_BREAK : 1 - TIE_BREAK;

	return (Price){Max(price.startup, btree.startup * factor),
				   Max(price.total, btree.total * factor)};
}

/* For a scan that fetches every row, as core would charge it. */
static Cost
cost_of_table_pages(const Estimate *estimate)
{
	const IndexOptInfo *index = estimate->index;
	double fetched = index_pages_fetched(estimate->work.entries_kept * estimate->loops,
										 index->rel->pages, index->pages, estimate->root);
	Cost scattered = fetched / estimate->loops * estimate->random_page;
	Cost in_order = estimate->work.selectivity * index->rel->pages * estimate->sequential_page;

	return scattered + estimate->correlation * estimate->correlation * Min(in_order - scattered, 0);
}

/*
 * A long index-only scan is cheap only if the table has not changed since it was last vacuumed. If
 * it has, we charge for the rows that must be fetched. btree does not, so a scan that btree would
 * do no better stays just under btree's price.
 */
static Price
price_with_fetches(const Estimate *estimate, const IndexPath *path, Price price)
{
	RelOptInfo *rel = estimate->index->rel;
	const ScanWork *work = &estimate->work;

	if (path->path.pathtype != T_IndexOnlyScan ||
		work->entries_kept * estimate->loops <= rel->pages)
		return price;

	Cost fetches = visible_pages_lost(estimate->root, rel) * cost_of_table_pages(estimate);
	Cost btree = price_in_pages(estimate, work->searches).total * (1 - TIE_BREAK);

	if (work->entries_read == work->entries_kept)
		fetches = Min(fetches, Max(btree - price.total, 0));
	price.total += fetches;
	return price;
}

/* An index-only scan reads the row for each value that its code does not hold whole. */
static Cost
cost_of_long_values(const Estimate *estimate, const IndexPath *path, const KeyLayout *layout)
{
	if (path->path.pathtype != T_IndexOnlyScan || !layout->lossy ||
		estimate->work.entries_kept * estimate->loops < MIN_ENTRIES_FOR_STATISTICS)
		return 0;

	Estimate rows = *estimate;
	double share =
		returning_share_of_path(estimate->root, path, layout) * estimate->index->rel->allvisfrac;

	rows.work.entries_kept *= share;
	rows.work.selectivity *= share;
	return share > 0 ? cost_of_table_pages(&rows) : 0;
}

/* The pages of toasted values that a row of the table has, on average. */
static double
toast_pages_per_row(const Estimate *estimate)
{
	const RelOptInfo *rel = estimate->index->rel;
	Relation table = table_open(planner_rt_fetch(rel->relid, estimate->root)->relid, NoLock);
	Relation toast = OidIsValid(table->rd_rel->reltoastrelid)
						 ? table_open(table->rd_rel->reltoastrelid, AccessShareLock)
						 : NULL;
	double pages = toast != NULL ? RelationGetNumberOfBlocks(toast) : 0;

	if (toast != NULL)
		table_close(toast, AccessShareLock);
	table_close(table, NoLock);
	return pages / Max(rel->tuples, 1);
}

/*
 * To recheck a row, the scan computes a lossy column's expression again, which btree never does.
 * If the expression reads a value of varying width, that may have to be fetched from the toast
 * table.
 */
static Cost
cost_of_recheck(const Estimate *estimate, const IndexPath *path, const KeyLayout *layout)
{
	const IndexOptInfo *index = estimate->index;
	List *expressions = NIL;
	bool may_detoast = false;
	QualCost cost;
	ListCell *cell;

	foreach (cell, index->indexprs != NIL ? path->indexclauses : NIL)
	{
		int column = lfirst_node(IndexClause, cell)->indexcol;

		if (layout->columns[column].lossy && index->indexkeys[column] == 0)
			expressions = list_append_unique_ptr(
				expressions, list_nth_node(TargetEntry, index->indextlist, column)->expr);
	}
	foreach (cell, pull_var_clause((Node *) expressions, 0))
		may_detoast |= get_typlen(lfirst_node(Var, cell)->vartype) == -1;
	cost_qual_eval(&cost, expressions, estimate->root);

	double toast_pages = may_detoast ? toast_pages_per_row(estimate) : 0;

	/* A toasted value has a few chunks on one page, and may go on in the next ones. */
	return cost.per_tuple + Min(toast_pages * TOAST_CHUNKS_PER_PAGE, 1) * estimate->random_page +
		   toast_pages * estimate->sequential_page;
}

static double
estimate_correlation(const Estimate *estimate, const KeyColumn *first)
{
	const IndexOptInfo *index = estimate->index;
	VariableStatData column;
	AttStatsSlot slot;
	double correlation = 0;

	/* Hash codes keep the rows of one value together, but not those of its neighbours. */
	if ((first->type->kind == CODE_HASH || first->type->kind == CODE_ENUM) &&
		!estimate->work.starts_with_equality)
		return 0;
	statistics_of_column(estimate->root, index, 0, &column);
	if (HeapTupleIsValid(column.statsTuple) &&
		get_attstatsslot(&slot, column.statsTuple, STATISTIC_KIND_CORRELATION, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = slot.numbers[0] * (index->nkeycolumns > 1 ? MULTICOLUMN_CORRELATION : 1);
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(column);
	return first->descending ? -correlation : correlation;
}

static void
estimate_scan(PlannerInfo *root, IndexPath *path, bool is_batched, double loop_count, Cost *startup,
			  Cost *total, Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	Relation relation = index_open(index->indexoid, NoLock);
	LippIndex *lipp = lipp_index(relation);
	int descents = count_descents(index, &lipp->cache);
	ScanWork work = work_estimate(root, path, lipp->layout,
								  descents > IN_TREE_SOON ? MAX_STORE_BATCH : MAX_TREE_BATCH);
	Estimate estimate = {.root = root,
						 .index = index,
						 .work = work,
						 .is_batched = is_batched,
						 .loops = Max(loop_count, 1)};

	estimate.per_btree_page = entries_per_btree_page(&estimate, lipp->layout);
	get_tablespace_page_costs(index->reltablespace, &estimate.random_page,
							  &estimate.sequential_page);
	estimate.correlation = estimate_correlation(&estimate, &lipp->layout->columns[0]);

	Price price = price_by_residency(&estimate, descents, &lipp->cache);

	price = price_with_fetches(&estimate, path, price_with_risks(&estimate, path, price));

	price.total += cost_of_long_values(&estimate, path, lipp->layout);
	if (!lipp->layout->columns[0].ordered && btree_has_groups_in_order(root, index))
		price.total += work.entries_kept * HASHED_GROUPING_OPERATORS * cpu_operator_cost;

	/* Wherever the two are priced alike, the batched join is faster than the nested loop. */
	price.total *= is_batched ? 1 - TIE_BREAK : 1;

	Cost arguments =
		index_other_operands_eval_cost(root, get_quals_from_indexclauses(path->indexclauses));
	double entries = estimate.work.entries_read;

	*startup = price.startup + arguments;
	*total = price.total + arguments +
			 estimate.work.entries_kept * cost_of_recheck(&estimate, path, lipp->layout);
	*selectivity = estimate.work.selectivity;
	*correlation = estimate.correlation;
	/* They decide the number of parallel workers. */
	*pages = ceil(entries * Max(index->pages, 1) / Max(index->tuples, entries));
	index_close(relation, NoLock);
}

void
cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	estimate_scan(root, path, false, loop_count, startup, total, selectivity, correlation, pages);
}

void
cost_estimate_batched(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup,
					  Cost *total, Selectivity *selectivity, double *correlation, double *pages)
{
	estimate_scan(root, path, true, loop_count, startup, total, selectivity, correlation, pages);
}
