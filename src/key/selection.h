/*
 * The entries that a scan's keys select.
 *
 * Each column gets a sorted list of spans of codes. The leading columns, up to the first one that
 * is not compared for equality, turn into ranges of entries to read. Later columns filter what was
 * read, and let the scan skip. For `a IN (1, 5) AND b > 7 AND c = 9`, the ranges are (1, 8...) and
 * (5, 8...), and c is the filter.
 */
#ifndef LIPP_KEY_SELECTION_H
#define LIPP_KEY_SELECTION_H

#include "key/field.h"

#include "access/skey.h"

/* Both ends are included. */
typedef struct Span
{
	Field low;
	Field high;
} Span;

/* Sorted and disjoint. */
typedef struct SpanList
{
	Span *spans;
	int count;
	int hint; /* where the last search ended */
} SpanList;

/*
 * A comparison of local times with an instant, near a change of the clocks. The spans let the codes
 * from `low` to `high` through, and the filter asks the operator about them.
 */
typedef struct ZoneRecheck
{
	ScanKey key;
	Code low;
	Code high;
	Datum *arguments; /* sorted */
	int argument_count;
} ZoneRecheck;

/* A row comparison. A column must lie in its span if all those before it equal their `tie`. */
typedef struct RowBound
{
	struct RowBound *next;
	int first_column;
	int count;
	struct
	{
		Span span; /* may be empty */
		Field tie;
	} members[FLEXIBLE_ARRAY_MEMBER];
} RowBound;

typedef struct ArrayElements ArrayElements;

typedef struct Selection
{
	const KeyLayout *layout;
	MemoryContext memory; /* for one set of keys; made when first needed */
	MemoryContext parent;
	bool empty;
	bool recheck;   /* a lossy column lets rows through that may fail the keys */
	bool one_range; /* it is `range`, and nothing else below is needed */
	EntryRange range;
	bool multiplies;    /* its ranges combine the spans of several columns */
	int range_column;   /* those before it are compared for equality only */
	int first_filtered; /* the ranges enforce the spans of the columns before it */
	int constrained;    /* no later column has a key */
	SpanList columns[INDEX_MAX_KEYS];
	ZoneRecheck *zone_rechecks;
	int zone_recheck_count;
	RowBound *rows;
	ArrayElements **arrays; /* for each key; recheck.c fills them in when it needs them */
} Selection;

/* selection.c. A selection allocates under the memory context that is current at this call. */
extern void selection_init(Selection *selection, const KeyLayout *layout);

/*
 * Replaces the keys, which must stay in place while the selection is used. With a lossy column this
 * can run any code, so no LWLock may be held.
 */
extern void selection_set(Selection *selection, ScanKey keys, int count);
extern void selection_free(Selection *selection);

/*
 * ranges.c. Sets the first range to read for a scan that has reached `from`, and returns false if
 * there is none. It does bounded work and cannot throw, so it may run inside the gate.
 */
extern bool selection_next_range(Selection *selection, const uint64_t *from, bool backward,
								 EntryRange *range);

/*
 * Of entries that were read from its ranges, moves those that it selects to the front, and returns
 * their number. It can throw.
 */
extern size_t selection_filter(Selection *selection, uint64_t *entries, size_t count);

#endif
