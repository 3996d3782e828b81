#include "build/parallel_build.h"

#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/instrument.h"
#include "key/lossy.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "shmem/library.h"
#include "shmem/shared.h"
#include "storage/bufmgr.h"
#include "storage/proc.h"
#include "storage/shm_mq.h"
#include "tcop/tcopprot.h"
#include "utils/snapmgr.h"

#define QUEUE_BYTES ((size_t) 512 * 1024)
#define MESSAGE_WORDS 4096

/* There is no part 1. A worker of release 1.0 checks no stamp, but fails when it looks for that. */
typedef enum SharedPart
{
	PART_COMMON = 2,
	PART_TABLE_SCAN,
	PART_QUEUES,
	PART_QUERY_TEXT,
	PART_USAGE
} SharedPart;

typedef struct WorkerUsage
{
	BufferUsage buffers;
	WalUsage wal;
} WorkerUsage;

typedef struct SharedScan
{
	Oid heap;
	Oid index;
	bool concurrent;
	uint64 query_id;
	int memory_kb; /* for each process */
	uint64 seed;
	pg_atomic_uint64 entries_to_load; /* 0 until the store exists */
	slock_t mutex;                    /* guards what the workers found */
	IndexBuildResult found;
	bool broken_hot_chain;
} SharedScan;

PGDLLEXPORT void lipp_build_worker_main(dsm_segment *segment, shm_toc *parts);

static shm_mq *
queue_of(shm_toc *parts, int worker)
{
	return (shm_mq *) ((char *) shm_toc_lookup(parts, PART_QUEUES, false) +
					   (size_t) worker * QUEUE_BYTES);
}

/* Without `parts`, the share is the whole table. */
static IndexBuildResult
scan_share(RowSort *rows, Relation heap, Relation relation, IndexInfo *info, shm_toc *parts)
{
	TableScanDesc scan =
		parts != NULL
			? table_beginscan_parallel(heap, shm_toc_lookup(parts, PART_TABLE_SCAN, false))
			: NULL;
	double heap_tuples = table_index_build_scan(heap, relation, info, true, !IsParallelWorker(),
												row_sort_add, rows, scan);

	return (IndexBuildResult){heap_tuples, (double) rows->count};
}

static void
add_found(IndexBuildResult *total, IndexBuildResult share)
{
	total->heap_tuples += share.heap_tuples;
	total->index_tuples += share.index_tuples;
}

/* The first worker loads one shard of the tree. False if there is none to load yet. */
static bool
load_some(SharedScan *common, Relation relation)
{
	uint64 entries = pg_atomic_read_u64(&common->entries_to_load);

	return ParallelWorkerNumber == 0 && entries > 0 &&
		   cache_load_during_build(&lipp_index(relation)->cache, entries);
}

/* False if the leader has gone. */
static bool
send_message(SharedScan *common, Relation relation, shm_mq_handle *queue, const uint64_t *message,
			 size_t bytes)
{
	for (bool has_other_work = true;; has_other_work = load_some(common, relation))
	{
		CHECK_FOR_INTERRUPTS();

		shm_mq_result result = shm_mq_send(queue, bytes, message, has_other_work, true);

		if (result != SHM_MQ_WOULD_BLOCK)
			return result == SHM_MQ_SUCCESS;
	}
}

/* An empty message ends the share, so that the leader can tell that from a lost worker. */
static void
send_share(SharedScan *common, Relation relation, const RowSort *rows, shm_mq_handle *queue)
{
	size_t words = rows->layout->words;
	uint64_t message[MESSAGE_WORDS];
	const uint64_t *entry = sorter_next(rows->sorter);
	size_t used;

	do
	{
		for (used = 0; entry != NULL && used + words <= MESSAGE_WORDS; used += words)
		{
			entry_copy(message + used, entry, words);
			entry = sorter_next(rows->sorter);
		}
	} while (send_message(common, relation, queue, message, entry_bytes(1, used)) && used > 0);
}

static WorkerUsage *
usage_of(shm_toc *parts, int worker)
{
	return (WorkerUsage *) shm_toc_lookup(parts, PART_USAGE, false) + worker;
}

/* The leader's locks on the table and the index cover its workers, so these take weak ones. */
void
lipp_build_worker_main(dsm_segment *segment, shm_toc *parts)
{
	/* Fails under another library than the leader's, which might encode the keys in another way. */
	shared_attach();

	SharedScan *common = shm_toc_lookup(parts, PART_COMMON, false);
	shm_mq *queue = queue_of(parts, ParallelWorkerNumber);
	WorkerUsage *usage = usage_of(parts, ParallelWorkerNumber);

	debug_query_string = shm_toc_lookup(parts, PART_QUERY_TEXT, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	pgstat_report_query_id(common->query_id, false);
	InstrStartParallelQuery();
	shm_mq_set_sender(queue, MyProc);

	shm_mq_handle *output = shm_mq_attach(queue, segment, NULL);
	Relation heap = table_open(common->heap, AccessShareLock);
	Relation relation = index_open(common->index, AccessShareLock);
	IndexInfo *info = BuildIndexInfo(relation);
	KeyLayout *layout = key_layout(relation, key_format_for_build(relation));
	RowSort rows = row_sort_begin(layout, common->memory_kb);

	lossy_use_seed(layout, common->seed);
	info->ii_Concurrent = common->concurrent;

	IndexBuildResult found = scan_share(&rows, heap, relation, info, parts);

	SpinLockAcquire(&common->mutex);
	add_found(&common->found, found);
	common->broken_hot_chain |= info->ii_BrokenHotChain;
	SpinLockRelease(&common->mutex);
	sorter_sort(rows.sorter);
	send_share(common, relation, &rows, output);
	sorter_end(rows.sorter);
	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	index_close(relation, AccessShareLock);
	table_close(heap, AccessShareLock);
}

/* A worker that fails sends its error before it detaches, so look for that first. */
static size_t
receive_share(void *queue, const uint64_t **items)
{
	Size bytes;
	void *message;

	if (shm_mq_receive(queue, &bytes, &message, false) != SHM_MQ_SUCCESS)
	{
		CHECK_FOR_INTERRUPTS();
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("lost connection to parallel worker"));
	}
	*items = message;
	return bytes / sizeof(uint64_t);
}

static void *
add_part(shm_toc *parts, SharedPart part, size_t bytes)
{
	void *memory = shm_toc_allocate(parts, bytes);

	shm_toc_insert(parts, part, memory);
	return memory;
}

/* If there is no shared memory or no free worker, the leader scans the whole table. */
static void
launch_workers(ParallelBuild *parallel, Relation heap, Relation relation, uint64 seed, int wanted)
{
	bool concurrent = parallel->info->ii_Concurrent;
	const char *query = debug_query_string != NULL ? debug_query_string : "";

	shared_attach();
	parallel->snapshot = concurrent ? RegisterSnapshot(GetTransactionSnapshot()) : SnapshotAny;
	EnterParallelMode();

	ParallelContext *context = parallel->context =
		CreateParallelContext(library_file(), "lipp_build_worker_main", wanted);
	size_t scan_bytes = table_parallelscan_estimate(heap, parallel->snapshot);

	shm_toc_estimate_chunk(&context->estimator, sizeof(SharedScan));
	shm_toc_estimate_chunk(&context->estimator, scan_bytes);
	shm_toc_estimate_chunk(&context->estimator, (size_t) wanted * QUEUE_BYTES);
	shm_toc_estimate_chunk(&context->estimator, strlen(query) + 1);
	shm_toc_estimate_chunk(&context->estimator, (size_t) wanted * sizeof(WorkerUsage));
	shm_toc_estimate_keys(&context->estimator, PART_USAGE);
	InitializeParallelDSM(context);

	parallel->common = add_part(context->toc, PART_COMMON, sizeof(SharedScan));
	*parallel->common = (SharedScan){RelationGetRelid(heap),
									 RelationGetRelid(relation),
									 concurrent,
									 pgstat_get_my_query_id(),
									 .memory_kb = maintenance_work_mem / (context->nworkers + 1),
									 .seed = seed};
	pg_atomic_init_u64(&parallel->common->entries_to_load, 0);
	SpinLockInit(&parallel->common->mutex);
	table_parallelscan_initialize(heap, add_part(context->toc, PART_TABLE_SCAN, scan_bytes),
								  parallel->snapshot);
	memcpy(add_part(context->toc, PART_QUERY_TEXT, strlen(query) + 1), query, strlen(query) + 1);
	add_part(context->toc, PART_USAGE, (size_t) wanted * sizeof(WorkerUsage));
	add_part(context->toc, PART_QUEUES, (size_t) wanted * QUEUE_BYTES);
	for (int i = 0; i < context->nworkers; i++)
		shm_mq_set_receiver(shm_mq_create(queue_of(context->toc, i), QUEUE_BYTES), MyProc);
	LaunchParallelWorkers(context);
}

/* Core plans workers only for btree, so we ask its planner ourselves. */
static int
workers_wanted(Relation heap, Relation relation)
{
	if (RelationGetNumberOfBlocks(heap) == 0 || !ActiveSnapshotSet() || IsInParallelMode() ||
		library_was_replaced())
		return 0;
	return plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(relation));
}

void
parallel_build_scan(ParallelBuild *parallel, Relation heap, Relation relation, IndexInfo *info,
					const KeyLayout *layout)
{
	int wanted = workers_wanted(heap, relation);

	*parallel = (ParallelBuild){.info = info};
	if (wanted > 0)
		launch_workers(parallel, heap, relation, layout->seed, wanted);
	parallel->rows =
		row_sort_begin(layout, wanted > 0 ? parallel->common->memory_kb : maintenance_work_mem);
	parallel->found = scan_share(&parallel->rows, heap, relation, info,
								 wanted > 0 ? parallel->context->toc : NULL);
}

void
parallel_build_sort(ParallelBuild *parallel)
{
	ParallelContext *context = parallel->context;

	for (int i = 0; context != NULL && i < context->nworkers_launched; i++)
		sorter_merge_with(
			parallel->rows.sorter, receive_share,
			shm_mq_attach(queue_of(context->toc, i), context->seg, context->worker[i].bgwhandle));

	/* This waits for each worker's first message, which comes after its counts. */
	sorter_sort(parallel->rows.sorter);
	if (context == NULL)
		return;
	add_found(&parallel->found, parallel->common->found);
	parallel->info->ii_BrokenHotChain |= parallel->common->broken_hot_chain;
}

void
parallel_build_allow_load(const ParallelBuild *parallel)
{
	if (parallel->context != NULL)
		pg_atomic_exchange_u64(&parallel->common->entries_to_load,
							   (uint64) parallel->found.index_tuples);
}

void
parallel_build_end(ParallelBuild *parallel)
{
	sorter_end(parallel->rows.sorter);
	if (parallel->context == NULL)
		return;
	WaitForParallelWorkersToFinish(parallel->context);
	for (int i = 0; i < parallel->context->nworkers_launched; i++)
	{
		WorkerUsage *usage = usage_of(parallel->context->toc, i);

		InstrAccumParallelQuery(&usage->buffers, &usage->wal);
	}
	DestroyParallelContext(parallel->context);
	ExitParallelMode();
	if (IsMVCCSnapshot(parallel->snapshot))
		UnregisterSnapshot(parallel->snapshot);
}
