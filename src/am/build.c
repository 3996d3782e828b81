/* CREATE INDEX: sort the table's rows, write them as the store's first run, and load the tree. */
#include "am/callbacks.h"

#include "build/duplicates.h"
#include "build/parallel_build.h"
#include "build/unique_limits.h"
#include "commands/progress.h"
#include "key/lossy.h"
#include "key/opclass.h"
#include "pgstat.h"
#include "tcop/pquery.h"

#define PROGRESS_STRIDE 4096

typedef enum Phase
{
	PHASE_INITIALIZING = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE,
	PHASE_SCANNING,
	PHASE_SORTING,
	PHASE_WRITING,
	PHASE_LOADING
} Phase;

typedef struct Build
{
	LippIndex *index;
	const IndexInfo *info;
	ParallelBuild parallel;
	int64 written;
	Duplicates *duplicates; /* NULL unless the index is unique */
} Build;

char *
lipp_build_phase_name(int64 phase)
{
	static char *const names[] = {[PHASE_INITIALIZING] = "initializing",
								  [PHASE_SCANNING] = "scanning table",
								  [PHASE_SORTING] = "sorting entries",
								  [PHASE_WRITING] = "writing entries",
								  [PHASE_LOADING] = "loading tree"};

	return phase >= 0 && phase < (int64) lengthof(names) ? names[phase] : NULL;
}

static void
report_phase(Phase phase, int64 entries)
{
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_SCAN_BLOCKS_TOTAL,
						  PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {phase, entries, 0, 0, 0};

	pgstat_progress_update_multi_param(lengthof(fields), fields, values);
}

static void
report_entries(uint64 done)
{
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) done);
}

static const uint64_t *
next_to_write(void *argument)
{
	Build *build = argument;
	const uint64_t *entry = sorter_next(build->parallel.rows.sorter);

	if (entry != NULL && build->duplicates != NULL)
		duplicates_check(build->duplicates, entry);
	if (++build->written % PROGRESS_STRIDE == 0)
		report_entries((uint64) build->written);
	return entry;
}

static void
choose_identity(Store *store, KeyLayout *layout)
{
	uint64 random;

	if (!pg_strong_random(&random, sizeof(random)))
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
				errmsg("could not generate a random identity for index \"%s\"",
					   RelationGetRelationName(store->index)));
	store->identity = lossy_new_seed(layout, random);
	lossy_use_seed(layout, store->identity);
}

/* Whether this is CREATE INDEX, and not REINDEX, TRUNCATE or the like. */
static bool
is_being_created(const Build *build, Relation relation)
{
	if (ActivePortal != NULL && ActivePortal->commandTag == CMDTAG_REINDEX)
		return false;
	return build->info->ii_Concurrent ||
		   (relation->rd_createSubid != InvalidSubTransactionId && !build->index->built_here);
}

IndexBuildResult *
lipp_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));

	opclass_check_index(relation, false);
	lipp_index_forget(relation);

	Build build = {.index = lipp_index_for_build(relation), .info = info};

	choose_identity(&build.index->cache.store, build.index->layout);
	report_phase(PHASE_SCANNING, 0);
	parallel_build_scan(&build.parallel, heap, relation, info, build.index->layout);
	report_phase(PHASE_SORTING, 0);
	parallel_build_sort(&build.parallel);
	*result = build.parallel.found;

	int64 entries = (int64) result->index_tuples;

	report_phase(PHASE_WRITING, entries);
	if (info->ii_Unique)
		build.duplicates = duplicates_begin(heap, relation, build.index->layout);
	cache_tidy_if_due();
	store_create(&build.index->cache.store);
	parallel_build_allow_load(&build.parallel);
	store_fill(&build.index->cache.store, next_to_write, &build);
	if (info->ii_Unique)
		duplicates_end(build.duplicates);
	parallel_build_end(&build.parallel);

	report_phase(PHASE_LOADING, entries);
	lipp_index_forget(relation);
	cache_prewarm(&lipp_index(relation)->cache, entries > 0 ? WARNING : DEBUG1, report_entries);
	if (info->ii_Unique && is_being_created(&build, relation))
		unique_limits_report(heap, relation);
	build.index->built_here = true;
	return result;
}

void
lipp_build_empty(Relation relation)
{
	KeyLayout *layout = key_layout(relation, key_format_for_build(relation));
	Store store = {.index = relation, .words = layout->words, .key_format = layout->format};

	choose_identity(&store, layout);
	store_create_init_fork(&store);
}
