/*
 * A backend's handles. The relcache frees rd_amcache at any invalidation, even under an open
 * scan, so that holds only a pointer, and its absence means that the file may have changed.
 */
#include "cache/lipp_index.h"

#include "key/lossy.h"
#include "utils/hsearch.h"

typedef struct Handle
{
	MemoryContext owner; /* the relcache entry's, and the key of the table */
	MemoryContextCallback at_end;
	LippIndex index;
} Handle;

static HTAB *handles;

static void
remove_handle(void *owner)
{
	hash_search(handles, &owner, HASH_REMOVE, NULL);
}

static Handle *
make_handle(Relation relation)
{
	MemoryContext owner = relation->rd_indexcxt;
	MemoryContext caller = MemoryContextSwitchTo(owner);
	KeyLayout *layout = key_layout(relation);

	MemoryContextSwitchTo(caller);

	Handle *handle = hash_search(handles, &owner, HASH_ENTER, NULL);

	*handle = (Handle){owner, {remove_handle, owner, NULL}, {.layout = layout}};
	MemoryContextRegisterResetCallback(owner, &handle->at_end);
	return handle;
}

LippIndex *
lipp_index_unopened(Relation relation)
{
	HASHCTL sizes = {.keysize = sizeof(MemoryContext), .entrysize = sizeof(Handle)};

	if (handles == NULL)
		handles = hash_create("lipp indexes", 16, &sizes, HASH_ELEM | HASH_BLOBS);

	Handle *handle = hash_search(handles, &relation->rd_indexcxt, HASH_FIND, NULL);
	LippIndex *index = &(handle != NULL ? handle : make_handle(relation))->index;

	index->cache.store = (Store){.index = relation, .words = index->layout->words};
	return index;
}

static TreeOptions
tree_options(Relation relation)
{
	const LippOptions *set = (const LippOptions *) relation->rd_options;

	if (set == NULL)
		return (TreeOptions){TREE_DEFAULT_ALPHA, TREE_DEFAULT_BETA, TREE_DEFAULT_DELTA, KERNEL_AUTO,
							 false};
	return (TreeOptions){set->alpha, set->beta, set->delta, (TreeKernel) set->kernel, false};
}

LippIndex *
lipp_index_open(Relation relation)
{
	LippIndex *index = lipp_index_unopened(relation);
	const KeyColumn *first = &index->layout->columns[0];
	TreeOptions options = tree_options(relation);

	options.float_keys = first->type->kind == CODE_FLOAT;
	cache_open(&index->cache, &options);
	lossy_use_seed(index->layout, index->cache.store.identity);

	LippIndex **pointer = MemoryContextAlloc(relation->rd_indexcxt, sizeof(LippIndex *));

	*pointer = index;
	relation->rd_amcache = pointer;
	return index;
}

void
lipp_index_forget(Relation relation)
{
	if (relation->rd_amcache != NULL)
		pfree(relation->rd_amcache);
	relation->rd_amcache = NULL;
}
