#include "cache/insert_buffer.h"

#include "access/genam.h"
#include "access/xact.h"
#include "cache/lipp_index.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "tcop/utility.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

/* A statement may fill thousands of partitions, so each starts small. */
#define FIRST_CAPACITY 32

struct InsertBuffer
{
	Oid index; /* the key of the table */
	SubTransactionId owner;
	size_t count;
	size_t capacity_words;
	uint64_t *entries;
	dlist_node link; /* among the waiting, if it has any */
};

int insert_buffers_in_use;

static HTAB *by_index;
static dlist_head waiting = DLIST_STATIC_INIT(waiting);

static ExecutorStart_hook_type earlier_start;
static ExecutorFinish_hook_type earlier_finish;
static ProcessUtility_hook_type earlier_utility;
/* The outermost hooks when ours last ran. A hook that was installed since might not call ours. */
static ExecutorStart_hook_type proven_start;
static ProcessUtility_hook_type proven_utility;

static void
empty(InsertBuffer *buffer)
{
	buffer->count = 0;
	dlist_delete(&buffer->link);
	insert_buffers_in_use--;
}

/*
 * If this fails, the entries stay: the error may end only a subtransaction that began after theirs.
 */
static void
flush(InsertBuffer *buffer, CacheHandle *cache)
{
	cache_add_many(cache, buffer->entries, buffer->count);
	empty(buffer);
	cache_finish_adding(cache);
}

InsertBuffer *
insert_buffer_of(Relation index)
{
	HASHCTL sizes = {
		.keysize = sizeof(Oid), .entrysize = sizeof(InsertBuffer), .hcxt = TopTransactionContext};
	bool found;

	if (ExecutorStart_hook != proven_start || ProcessUtility_hook != proven_utility)
		return NULL;
	if (by_index == NULL)
		by_index =
			hash_create("lipp insert buffers", 16, &sizes, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);

	InsertBuffer *buffer = hash_search(by_index, &RelationGetRelid(index), HASH_ENTER, &found);

	if (!found)
		*buffer = (InsertBuffer){.index = RelationGetRelid(index)};
	return buffer;
}

static void
grow(InsertBuffer *buffer, size_t words)
{
	size_t capacity = Min(Max(4 * buffer->capacity_words, FIRST_CAPACITY * words), PAGE_ITEM_WORDS);

	buffer->entries = buffer->entries == NULL
						  ? MemoryContextAlloc(TopTransactionContext, entry_bytes(capacity, 1))
						  : repalloc(buffer->entries, entry_bytes(capacity, 1));
	buffer->capacity_words = capacity;
}

void
insert_buffer_add(InsertBuffer *buffer, CacheHandle *cache, const uint64_t *entry)
{
	SubTransactionId current = GetCurrentSubTransactionId();
	size_t words = cache->store.words;

	if (buffer->count > 0 &&
		(buffer->owner != current || (buffer->count + 1) * words > PAGE_ITEM_WORDS))
		flush(buffer, cache);
	if ((buffer->count + 1) * words > buffer->capacity_words)
		grow(buffer, words);
	Assert((buffer->count + 1) * words <= buffer->capacity_words);
	if (buffer->count == 0)
	{
		buffer->owner = current;
		dlist_push_tail(&waiting, &buffer->link);
		insert_buffers_in_use++;
	}
	entry_copy(buffer->entries + buffer->count++ * words, entry, words);
}

void
insert_buffer_flush_one(Relation index)
{
	InsertBuffer *buffer = hash_search(by_index, &RelationGetRelid(index), HASH_FIND, NULL);

	if (buffer != NULL && buffer->count > 0)
		flush(buffer, &lipp_index(index)->cache);
}

static void
flush_all(void)
{
	while (insert_buffers_in_use > 0)
	{
		InsertBuffer *buffer = dlist_head_element(InsertBuffer, link, &waiting);
		Relation index = index_open(buffer->index, RowExclusiveLock);

		flush(buffer, &lipp_index(index)->cache);
		index_close(index, RowExclusiveLock);
	}
}

static void
at_transaction_event(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		flush_all();
	else if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
	{
		by_index = NULL;
		dlist_init(&waiting);
		insert_buffers_in_use = 0;
	}
}

/* A subtransaction's children have higher numbers, and its parents lower ones. */
static void
at_subtransaction_event(SubXactEvent event, SubTransactionId ending, SubTransactionId parent,
						void *argument)
{
	dlist_mutable_iter walk;

	if (event != SUBXACT_EVENT_ABORT_SUB)
		return;
	dlist_foreach_modify(walk, &waiting)
	{
		InsertBuffer *buffer = dlist_container(InsertBuffer, link, walk.cur);

		if (buffer->owner >= ending)
			empty(buffer);
	}
}

static void
start_query(QueryDesc *query, int flags)
{
	proven_start = ExecutorStart_hook;
	if (query->plannedstmt->parallelModeNeeded)
		flush_all();
	(earlier_start != NULL ? earlier_start : standard_ExecutorStart)(query, flags);
}

/* Not needed for right answers. It makes a statement report its own errors and its own WAL. */
static void
finish_query(QueryDesc *query)
{
	(earlier_finish != NULL ? earlier_finish : standard_ExecutorFinish)(query);
	if (query->operation != CMD_SELECT || query->plannedstmt->hasModifyingCTE)
		flush_all();
}

/* In a transaction that has failed, only a rollback gets this far. */
static void
run_utility(PlannedStmt *statement, const char *text, bool read_only, ProcessUtilityContext context,
			ParamListInfo parameters, QueryEnvironment *environment, DestReceiver *receiver,
			QueryCompletion *completion)
{
	proven_utility = ProcessUtility_hook;
	if (IsTransactionState())
		flush_all();
	(earlier_utility != NULL ? earlier_utility : standard_ProcessUtility)(
		statement, text, read_only, context, parameters, environment, receiver, completion);
	if (IsTransactionState())
		flush_all();
}

void
insert_buffer_install_hooks(void)
{
	earlier_start = ExecutorStart_hook;
	earlier_finish = ExecutorFinish_hook;
	earlier_utility = ProcessUtility_hook;
	proven_start = ExecutorStart_hook = start_query;
	ExecutorFinish_hook = finish_query;
	proven_utility = ProcessUtility_hook = run_utility;
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
}
