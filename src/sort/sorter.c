/* The external sort: slices are radix-sorted, kept in memory or spilled, and merged in one pass. */
#include "sort/sorter.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "utils/logtape.h"
#include "utils/memutils.h"

#define FIRST_CAPACITY 256
/* Items are sorted a slice at a time, so that the radix sort needs little memory beside them. */
#define MAX_SLICE_BYTES ((size_t) 16 << 20)
#define MERGE_BUFFER_BYTES ((size_t) 4 * BLCKSZ)
/* The buffers of so many tapes take the memory of a slice. */
#define TAPES_PER_SLICE ((int) (MAX_SLICE_BYTES / (MERGE_BUFFER_BYTES + BLCKSZ)))

/* A sorted sequence that is being read: a slice in memory, or a piece of a tape or an input. */
typedef struct Source
{
	LogicalTape *tape;
	SortedInput input;
	void *argument;
	uint64_t *buffer;
	const uint64_t *next;
	const uint64_t *end;
	size_t first_match; /* its node in the tournament */
} Source;

struct Sorter
{
	MemoryContext context;
	size_t words;
	uint64_t *items; /* the slice that is being filled */
	uint64_t *spare;
	size_t count;
	size_t capacity;
	size_t max_capacity;
	int kept_slices; /* the first sources; the later ones are spilled */
	int max_kept_slices;
	LogicalTapeSet *tapes;
	size_t buffer_bytes; /* whole items, read from a tape at once */
	List *sources;

	/*
	 * A tournament: at 0 the source with the least item, and at each other node the one that lost
	 * there. binaryheap would compare through a function, and branch on each result.
	 */
	Source **losers;
	size_t source_count;
	bool has_begun;                      /* the winner's item has been returned */
	uint64_t beyond_all[SORT_MAX_WORDS]; /* the item of a source that has no more */
};

Sorter *
sorter_begin(size_t words, int memory_kb)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lipp sort", ALLOCSET_DEFAULT_SIZES);
	Sorter *sorter = MemoryContextAllocZero(context, sizeof(Sorter));
	size_t bytes = (size_t) Max(memory_kb, 1) * 1024;
	size_t slice_bytes = Min(bytes / 2, MAX_SLICE_BYTES);

	Assert(words >= ENTRY_MIN_WORDS && words <= SORT_MAX_WORDS);
	sorter->context = context;
	sorter->words = words;
	sorter->capacity = FIRST_CAPACITY;
	sorter->max_capacity = Max(slice_bytes / entry_bytes(1, words), FIRST_CAPACITY);
	sorter->max_kept_slices = (int) (bytes / slice_bytes) - 2;
	sorter->buffer_bytes = entry_bytes(MERGE_BUFFER_BYTES / entry_bytes(1, words), words);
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
add_source(Sorter *sorter, Source source)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);

	sorter->sources =
		lappend(sorter->sources, memcpy(palloc(sizeof(Source)), &source, sizeof(Source)));
	MemoryContextSwitchTo(caller);
}

static void
add_slice(Sorter *sorter)
{
	add_source(sorter, (Source){.next = sorter->items,
								.end = sorter->items + sorter->count * sorter->words});
}

static void
spill_slice(Sorter *sorter, Source *slice)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	size_t bytes = entry_bytes((size_t) (slice->end - slice->next), 1);

	if (sorter->tapes == NULL)
	{
		PrepareTempTablespaces();
		sorter->tapes = LogicalTapeSetCreate(false, NULL, -1);
	}

	LogicalTape *tape = LogicalTapeCreate(sorter->tapes);

	for (size_t done = 0; done < bytes; done += MERGE_BUFFER_BYTES)
	{
		CHECK_FOR_INTERRUPTS();
		LogicalTapeWrite(tape, (char *) slice->next + done, Min(MERGE_BUFFER_BYTES, bytes - done));
	}
	LogicalTapeRewindForRead(tape, BLCKSZ);
	MemoryContextSwitchTo(caller);
	*slice = (Source){.tape = tape};
}

/* Sorts the full slice, and keeps or spills it. Kept slices make way for the tapes' buffers. */
static void
start_next_slice(Sorter *sorter)
{
	sort_items(sorter);
	add_slice(sorter);
	sorter->count = 0;
	if (sorter->kept_slices < sorter->max_kept_slices)
	{
		sorter->kept_slices++;
		sorter->items =
			MemoryContextAlloc(sorter->context, entry_bytes(sorter->capacity, sorter->words));
		return;
	}
	spill_slice(sorter, llast(sorter->sources));
	if (sorter->kept_slices > 0 &&
		(list_length(sorter->sources) - sorter->kept_slices) % TAPES_PER_SLICE == 0)
	{
		Source *kept = list_nth(sorter->sources, --sorter->kept_slices);
		void *memory = (void *) kept->next;

		sorter->max_kept_slices--;
		spill_slice(sorter, kept);
		pfree(memory);
	}
}

uint64_t *
sorter_add(Sorter *sorter)
{
	Assert(sorter->losers == NULL);
	if (sorter->count == sorter->max_capacity)
		start_next_slice(sorter);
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
	add_source(sorter, (Source){.input = input, .argument = argument});
}

static bool
refill(const Sorter *sorter, Source *source)
{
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
		source->buffer = palloc(sorter->buffer_bytes);
	source->next = source->buffer;
	source->end =
		source->buffer +
		LogicalTapeRead(source->tape, source->buffer, sorter->buffer_bytes) / sizeof(uint64_t);
	MemoryContextSwitchTo(caller);
	return source->next < source->end;
}

ALWAYS_INLINE void
replay_matches(Sorter *sorter, Source *winner, size_t words)
{
	for (size_t node = winner->first_match; node > 0; node /= 2)
	{
		Source *pair[] = {winner, sorter->losers[node]};
		bool is_beaten = entry_less(pair[1]->next, winner->next, words);

		sorter->losers[node] = pair[!is_beaten];
		winner = pair[is_beaten];
	}
	sorter->losers[0] = winner;
}

/* Returns the winner below the node. The sources are the nodes from `source_count` on. */
static Source *
play_matches(Sorter *sorter, size_t node)
{
	if (node >= sorter->source_count)
	{
		Source *source = list_nth(sorter->sources, (int) (node - sorter->source_count));

		source->first_match = node / 2;
		if (source->next == source->end && !refill(sorter, source))
			source->next = sorter->beyond_all;
		return source;
	}

	Source *left = play_matches(sorter, 2 * node);
	Source *right = play_matches(sorter, 2 * node + 1);
	bool is_beaten = entry_less(right->next, left->next, sorter->words);

	sorter->losers[node] = is_beaten ? left : right;
	return is_beaten ? right : left;
}

void
sorter_sort(Sorter *sorter)
{
	Assert(sorter->losers == NULL);
	sort_items(sorter);
	pfree(sorter->spare);
	add_slice(sorter);
	sorter->source_count = (size_t) list_length(sorter->sources);
	sorter->losers = MemoryContextAlloc(sorter->context, sorter->source_count * sizeof(Source *));
	entry_fill(sorter->beyond_all, UINT64_MAX, sorter->words);
	sorter->losers[0] = play_matches(sorter, 1);
}

const uint64_t *
sorter_next(Sorter *sorter)
{
	Source *source = sorter->losers[0];

	if (likely(sorter->has_begun && source->next != sorter->beyond_all))
	{
		source->next += sorter->words;
		if (unlikely(source->next == source->end) && !refill(sorter, source))
			source->next = sorter->beyond_all;
		FOR_WIDTH(sorter->words, replay_matches, sorter, source);
	}
	sorter->has_begun = true;
	return sorter->losers[0]->next != sorter->beyond_all ? sorter->losers[0]->next : NULL;
}

void
sorter_end(Sorter *sorter)
{
	if (sorter->tapes != NULL)
		LogicalTapeSetClose(sorter->tapes);
	MemoryContextDelete(sorter->context);
}
