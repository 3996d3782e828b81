/*
 * A backend's handles. The relcache frees rd_amcache at any invalidation, even under an open
 * scan, so that holds only a pointer, and its absence means that the file may have changed.
 */
#include "cache/lipp_index.h"

#include "key/lossy.h"
#include "storage/ipc.h"
#include "utils/hsearch.h"

typedef struct Handle
{
	MemoryContext owner; /* the relcache entry's, and the key of the table */
	MemoryContextCallback at_end;
	LippIndex index;
} Handle;

static HTAB *handles;

static void
report_all_lookups(int code, Datum unused)
{
	HASH_SEQ_STATUS all;

	hash_seq_init(&all, handles);
	for (Handle *handle; (handle = hash_seq_search(&all)) != NULL;)
		cache_report_lookups(&handle->index.cache);
}

static void
remove_handle(void *owner)
{
	Handle *handle = hash_search(handles, &owner, HASH_FIND, NULL);

	cache_report_lookups(&handle->index.cache);
	hash_search(handles, &owner, HASH_REMOVE, NULL);
}

static KeyLayout *
make_layout(Relation relation, KeyFormat format)
{
	MemoryContext caller = MemoryContextSwitchTo(relation->rd_indexcxt);
	KeyLayout *layout = key_layout(relation, format);

	MemoryContextSwitchTo(caller);
	return layout;
}

/* A new one has the layout that a build would choose. */
static LippIndex *
find_index(Relation relation)
{
	HASHCTL sizes = {.keysize = sizeof(MemoryContext), .entrysize = sizeof(Handle)};
	MemoryContext owner = relation->rd_indexcxt;

	if (handles == NULL)
	{
		handles = hash_create("lipp indexes", 16, &sizes, HASH_ELEM | HASH_BLOBS);
		before_shmem_exit(report_all_lookups, 0);
	}

	Handle *handle = hash_search(handles, &owner, HASH_FIND, NULL);

	if (handle != NULL)
		return &handle->index;

	KeyLayout *layout = make_layout(relation, key_format_for_build(relation));

	handle = hash_search(handles, &owner, HASH_ENTER, NULL);
	*handle = (Handle){owner, {remove_handle, owner, NULL}, {.layout = layout}};
	MemoryContextRegisterResetCallback(owner, &handle->at_end);
	return &handle->index;
}

/* Only a rebuild changes the format, and no scan is open across that. */
static void
use_format(LippIndex *index, Relation relation, KeyFormat format)
{
	if (index->layout->format != format)
		index->layout = make_layout(relation, format);
	index->cache.store =
		(Store){.index = relation, .words = index->layout->words, .key_format = format};
}

LippIndex *
lipp_index_for_build(Relation relation)
{
	LippIndex *index = find_index(relation);

	use_format(index, relation, key_format_for_build(relation));
	return index;
}

static KeyFormat
stored_format(Relation relation)
{
	uint32 format = store_read_key_format(relation);

	if (format > KEY_FORMAT_NEWEST)
		ereport(
			ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" has keys of an unknown format", RelationGetRelationName(relation)),
			errhint("Install the version of lipp that built it, or REINDEX it."));
	return (KeyFormat) format;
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
	LippIndex *index = find_index(relation);
	TreeOptions options = tree_options(relation);

	use_format(index, relation,
			   index->layout->depends_on_format ? stored_format(relation) : index->layout->format);
	options.float_keys = index->layout->columns[0].type->kind == CODE_FLOAT;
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
