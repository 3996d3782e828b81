#include "store/sorter.h"

#include "commands/tablespace.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "utils/logtape.h"
#include "utils/memutils.h"

#define FIRST_CAPACITY 256
/* One radix pass over this many bytes cannot be cancelled, so it must stay short. */
#define MAX_RUN_BYTES ((size_t) 256 * 1024 * 1024)
#define MERGE_BUFFER_BYTES ((size_t) 4 * BLCKSZ)

/* A sorted sequence that is being read: the items in memory, or a piece of a tape or an input. */
typedef struct Source
{
	LogicalTape *tape;
	SortedInput input;
	void *argument;
	uint64_t *buffer;
	const uint64_t *next;
	const uint64_t *end;
} Source;

struct Sorter
{
	MemoryContext context;
	size_t words;
	uint64_t *items;
	uint64_t *spare;
	size_t count;
	size_t capacity;
	size_t max_capacity;
	LogicalTapeSet *tapes;
	List *sources;
	binaryheap *heap;
	Source *current; /* of the item that was returned last */
};

Sorter *
sorter_begin(size_t words, int memory_kb)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lipp sort", ALLOCSET_DEFAULT_SIZES);
	Sorter *sorter = MemoryContextAllocZero(context, sizeof(Sorter));
	size_t run_bytes = Min((size_t) memory_kb * 1024 / 2, MAX_RUN_BYTES);

	sorter->context = context;
	sorter->words = words;
	sorter->capacity = FIRST_CAPACITY;
	sorter->max_capacity = Max(run_bytes / entry_bytes(1, words), FIRST_CAPACITY);
	sorter->items = MemoryContextAlloc(context, entry_bytes(FIRST_CAPACITY, words));
	return sorter;
}

static void
sort_items(Sorter *sorter)
{
	if (sorter->spare == NULL)
		sorter->spare =
			MemoryContextAlloc(sorter->context, entry_bytes(sorter->capacity, sorter->words));
	radix_sort(sorter->items, sorter->spare, sorter->count, sorter->words);
}

static void
spill(Sorter *sorter)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	Source *source = palloc0(sizeof(Source));
	size_t bytes = entry_bytes(sorter->count, sorter->words);

	if (sorter->tapes == NULL)
	{
		PrepareTempTablespaces();
		sorter->tapes = LogicalTapeSetCreate(false, NULL, -1);
	}
	sort_items(sorter);
	source->tape = LogicalTapeCreate(sorter->tapes);
	for (size_t done = 0; done < bytes; done += MERGE_BUFFER_BYTES)
	{
		CHECK_FOR_INTERRUPTS();
		LogicalTapeWrite(source->tape, (char *) sorter->items + done,
						 Min(MERGE_BUFFER_BYTES, bytes - done));
	}
	LogicalTapeRewindForRead(source->tape, BLCKSZ);
	sorter->sources = lappend(sorter->sources, source);
	sorter->count = 0;
	MemoryContextSwitchTo(caller);
}

uint64_t *
sorter_add(Sorter *sorter)
{
	if (sorter->count == sorter->max_capacity)
		spill(sorter);
	else if (sorter->count == sorter->capacity)
	{
		sorter->capacity = Min(sorter->capacity * 4, sorter->max_capacity);
		sorter->items = repalloc(sorter->items, entry_bytes(sorter->capacity, sorter->words));
	}
	return sorter->items + sorter->count++ * sorter->words;
}

void
sorter_merge_with(Sorter *sorter, SortedInput input, void *argument)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	Source *source = palloc(sizeof(Source));

	*source = (Source){.input = input, .argument = argument};
	sorter->sources = lappend(sorter->sources, source);
	MemoryContextSwitchTo(caller);
}

static bool
refill(const Sorter *sorter, Source *source)
{
	size_t wanted = MERGE_BUFFER_BYTES - MERGE_BUFFER_BYTES % entry_bytes(1, sorter->words);

	CHECK_FOR_INTERRUPTS();
	if (source->input != NULL)
	{
		size_t words = source->input(source->argument, &source->next);

		source->end = source->next + words;
		return words > 0;
	}
	if (source->tape == NULL)
		return false;

	MemoryContext caller = MemoryContextSwitchTo(sorter->context);

	if (source->buffer == NULL)
		source->buffer = palloc(wanted);
	source->next = source->buffer;
	source->end =
		source->buffer + LogicalTapeRead(source->tape, source->buffer, wanted) / sizeof(uint64_t);
	MemoryContextSwitchTo(caller);
	return source->next < source->end;
}

/* binaryheap keeps its largest element on top. */
static int
compare_sources(Datum a, Datum b, void *argument)
{
	const Sorter *sorter = argument;
	const Source *left = (const Source *) DatumGetPointer(a);
	const Source *right = (const Source *) DatumGetPointer(b);

	return entry_less(left->next, right->next, sorter->words) ? 1 : -1;
}

void
sorter_sort(Sorter *sorter)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	Source *in_memory = palloc0(sizeof(Source));
	ListCell *cell;

	sort_items(sorter);
	pfree(sorter->spare);
	in_memory->next = sorter->items;
	in_memory->end = sorter->items + sorter->count * sorter->words;
	sorter->heap = binaryheap_allocate(list_length(sorter->sources) + 1, compare_sources, sorter);
	if (sorter->count > 0)
		binaryheap_add(sorter->heap, PointerGetDatum(in_memory));
	foreach (cell, sorter->sources)
	{
		if (refill(sorter, lfirst(cell)))
			binaryheap_add(sorter->heap, PointerGetDatum(lfirst(cell)));
	}
	MemoryContextSwitchTo(caller);
}

const uint64_t *
sorter_next(Sorter *sorter)
{
	Source *source = sorter->current;

	if (source != NULL)
	{
		source->next += sorter->words;
		if (source->next == source->end && !refill(sorter, source))
			binaryheap_remove_first(sorter->heap);
		else if (sorter->sources == NIL)
			return source->next;
		else
			binaryheap_replace_first(sorter->heap, PointerGetDatum(source));
	}
	sorter->current = binaryheap_empty(sorter->heap)
						  ? NULL
						  : (Source *) DatumGetPointer(binaryheap_first(sorter->heap));
	return sorter->current != NULL ? sorter->current->next : NULL;
}

void
sorter_end(Sorter *sorter)
{
	if (sorter->tapes != NULL)
		LogicalTapeSetClose(sorter->tapes);
	MemoryContextDelete(sorter->context);
}
