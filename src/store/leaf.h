/*
 * The leaves of runs. A packed leaf stores each field of an entry as its distance from the leaf's
 * least value, in as few bits as the largest distance needs. All its entries have one width, so it
 * can be searched without being unpacked. A plain leaf is an array of entries: formats 1 and 2 have
 * only those, and format 3 writes one where packing would gain nothing.
 *
 * A packed leaf's items are, in whole words:
 *
 *	| count | the least values, as an entry | a LeafField for each field | marks | packed entries |
 *
 * Nothing here allocates, locks or throws.
 */
#ifndef LIPP_STORE_LEAF_H
#define LIPP_STORE_LEAF_H

#include "store/format.h"

/* Each word is a field, but the last is three: the heap's offset, its block, and the rest. */
#define LEAF_LAST_WORD_FIELDS 3
#define LEAF_FIELDS(words) ((words) -1 + LEAF_LAST_WORD_FIELDS)

typedef struct LeafField
{
	uint8 shift; /* the low bits of its word, in which no distance has a one */
	uint8 bits;
} LeafField;

/* How some entries will be stored in one leaf. */
typedef struct LeafPlan
{
	size_t count;
	bool is_packed;
	uint64_t least[ENTRY_MAX_WORDS];
	LeafField fields[LEAF_FIELDS(ENTRY_MAX_WORDS)];
} LeafPlan;

/* A view of a leaf. It points into the page. */
typedef struct Leaf
{
	size_t words;
	size_t count;
	uint64_t *plain; /* NULL if it is packed */
	const uint64_t *least;
	const LeafField *fields;
	uint64_t *marks;
	const uint64_t *packed;
	size_t entry_bits;
} Leaf;

/* Plans a leaf for as many of the entries as fit, which is never fewer than a plain leaf holds. */
extern void leaf_plan(LeafPlan *plan, const uint64_t *entries, size_t count, size_t words);
/* Writes the planned entries, with their marks. It sets the header's kind itself. */
extern void leaf_init(Page page, StorePage *header, const LeafPlan *plan, const uint64_t *entries,
					  size_t words);
/* Like run_page_fault(), but it also checks that all that a packed leaf describes is in the page.
 */
extern const char *leaf_fault(Page page, uint64 identity, const Run *run, uint64 sequence,
							  bool read_items, size_t words);

/* The page has passed leaf_fault() for this run. */
extern Leaf leaf_open(Page page, const Run *run, size_t words);
/* The place of the first entry, from `from` on, that is not less than `bound`; or the count. */
extern size_t leaf_find(const Leaf *leaf, size_t from, const uint64_t *bound);
/* Copies entries, with ENTRY_IS_REMOVED set in those that are marked. */
extern void leaf_copy(const Leaf *leaf, size_t from, size_t count, uint64_t *out);
/* Marks an entry as removed. The caller seals the page afterwards. */
extern void leaf_mark(const Leaf *leaf, size_t place);
extern size_t leaf_count_marks(const Leaf *leaf);

#endif
