/*
 * The pages of an index relation, and the checks on them. docs/design.md describes the format.
 * page.c, leaf.c and metapage.c depend on no server state, so they can be fuzzed alone.
 */
#ifndef LIPP_STORE_FORMAT_H
#define LIPP_STORE_FORMAT_H

#include "postgres.h"

#include "entry.h"
#include "storage/bufpage.h"

#define STORE_MAGIC 0x4C495050 /* "LIPP" */
#define STORE_VERSION 3
#define META_BLOCK 0
#define RUN_MAX_HEIGHT 8
#define MAX_RUNS 40
#define MAX_MERGES 3

/* A place in the log, between two records. */
typedef struct LogPoint
{
	uint64 position;   /* the records before it, since the build */
	BlockNumber block; /* a page that it lies in or at the end of, unless that has moved */
	uint32 digest;     /* CRC of all records before it: tells histories apart */
} LogPoint;

/*
 * Sorted entries in a static B-tree, whose inner pages are full but for the last of each level. An
 * entry is removed by marking it in place.
 */
typedef struct Run
{
	uint64 entries; /* the marked ones too */
	uint64 removed;
	uint64 lowest; /* the first words of its first and last entries */
	uint64 highest;
	uint32 id;
	BlockNumber root;
	uint32 merge; /* 1 + the index of the merge that is taking it in, or 0 */
	uint32 moves; /* how often one of its pages has moved to another block */
	uint32 leaves;
	uint32 last_items; /* the entries in the last leaf */
} Run;

/* In the spare bits of a run's entry. */
#define ENTRY_IS_REMOVED 1
/* Above the block number in a link to any leaf but the last: a hint that all its entries are
 * removed. */
#define LINK_IS_REMOVED (UINT64CONST(1) << 32)

/* A merge under way. Its output takes the place of its inputs once it has all their entries. */
typedef struct Merge
{
	Run output;                     /* whose `merge` is 0 if this one is not under way */
	uint64_t next[ENTRY_MAX_WORDS]; /* the inputs' entries below this have been taken in */
} Merge;

/* The index's contents are the union of the runs, with the log from `flushed` on applied. */
typedef struct StoreMeta
{
	uint32 magic;
	uint32 version;
	uint32 checksum; /* of all that follows it */
	uint32 words;
	uint64 identity;
	LogPoint flushed;     /* the runs reflect all records before this */
	uint64 retained_from; /* log pages that end before this position are free */
	uint64 tail_start;    /* position of the last log page's first record */
	uint64 removals;      /* among the records that are not flushed */
	uint64 removals_end;  /* position after the latest removal */
	BlockNumber retained; /* the first log page that is not free */
	BlockNumber tail;
	BlockNumber rebuild_next; /* where the free space map's rebuild goes on, or META_BLOCK */
	BlockNumber unrecovered;  /* unused pages that the latest rebuild has not found to be free */
	uint32 next_run_id;       /* a run with this id may be under construction */
	uint32 run_count;
	uint32 key_format; /* which codes the entries have; 0 if it was built in format 1 or 2 */
	uint32 log_moves;  /* how often a page of the log has moved to another block */
	Merge merges[MAX_MERGES];
	Run runs[MAX_RUNS]; /* largest first; only `run_count` are stored */
} StoreMeta;

/* Release 1.1's runs have plain leaves, which are full but for the last. */
typedef struct FormatTwoRun
{
	uint64 entries;
	uint64 removed;
	uint64 lowest;
	uint64 highest;
	uint32 id;
	BlockNumber root;
	uint64 merge;
} FormatTwoRun;

typedef struct FormatTwoMeta
{
	char front[offsetof(StoreMeta, key_format)]; /* as in StoreMeta */
	struct
	{
		FormatTwoRun output;
		uint64_t next[ENTRY_MAX_WORDS];
	} merges[MAX_MERGES];
	FormatTwoRun runs[MAX_RUNS];
} FormatTwoMeta;

/* Release 1.0's metapage: one run. Its other pages are the same as release 1.1's. */
typedef struct FormatOneMeta
{
	uint32 magic;
	uint32 version;
	uint64 identity;
	uint64 run_entries;
	LogPoint flushed;
	uint32 run_id;
	BlockNumber run_root;
	uint64 retained_from;
	uint64 tail_start;
	uint64 removals;
	uint64 removals_end;
	BlockNumber tail;
	uint32 newest_run_id;
	uint32 words;
	uint32 checksum;
} FormatOneMeta;

typedef enum PageKind
{
	PAGE_RUN = 1, /* an inner page, or a plain leaf */
	PAGE_LOG = 2,
	PAGE_PACKED_LEAF = 3,
	PAGE_VACATED = 4 /* its contents have moved to another block */
} PageKind;

/* Every page but the metapage. */
typedef struct StorePage
{
	uint64 identity;
	uint64 sequence; /* log: position of the first record; run: place within its level */
	uint32 kind;
	uint32 run_id;
	uint32 level;     /* 0 for a run's leaves */
	BlockNumber next; /* log: invalid until the page is full and sealed */
	uint32 seed;      /* the CRC before this page's items... */
	uint32 checksum;  /* ...and after them; not kept for the last log page */
	uint64_t items[FLEXIBLE_ARRAY_MEMBER];
} StorePage;

#define PAGE_ITEMS_OFFSET (MAXALIGN(SizeOfPageHeaderData) + offsetof(StorePage, items))
#define PAGE_ITEM_WORDS ((BLCKSZ - PAGE_ITEMS_OFFSET) / sizeof(uint64))

/* A log record is an entry whose spare bits hold its kind and an 8-bit check. */
typedef enum RecordKind
{
	RECORD_NONE = 0,
	RECORD_ADD = 1,
	RECORD_REMOVE = 2
} RecordKind;

#define RECORD_KIND_BITS 2

static inline StorePage *
page_body(Page page)
{
	return (StorePage *) PageGetContents(page);
}

/* A plain leaf's or log page's items are entries; an inner page's are followed by a block. */
static inline size_t
page_capacity(size_t words, uint32 level)
{
	Assert(words >= ENTRY_MIN_WORDS && words <= ENTRY_MAX_WORDS);
	return PAGE_ITEM_WORDS / (words + (level > 0));
}

/* The most entries in a packed leaf. Unpacked, they take 64 kB. */
static inline size_t
leaf_capacity(size_t words)
{
	return BLCKSZ / words;
}

static inline RecordKind
record_kind(const uint64_t *record, size_t words)
{
	return (RecordKind) (record[words - 1] & ((1 << RECORD_KIND_BITS) - 1));
}

static inline void
record_to_entry(uint64_t *entry, const uint64_t *record, size_t words)
{
	uint64_t last = record[words - 1] & ~ENTRY_SPARE_MASK;

	entry_copy(entry, record, words);
	entry[words - 1] = last;
}

/* page.c. Nothing here or in metapage.c allocates, locks or throws. */

/* Makes the log record for an entry. Its check covers the position too. */
extern void record_make(uint64_t *record, const uint64_t *entry, RecordKind kind, uint64 position,
						size_t words);
/* Continues a CRC-32C. */
extern uint32 digest_extend(uint32 digest, const void *data, size_t bytes);

extern void page_init(Page page, const void *contents, size_t bytes);
extern void log_page_init(Page page, uint64 identity, uint64 start, uint32 digest);
extern void run_page_init(Page page, const StorePage *header, const uint64_t *items, size_t bytes);

/* Computes a run page's checksum again, after its items have been changed in place. */
extern void run_page_seal(Page page);

/* A run's shape follows from its number of leaves. Level 0 is the leaves. */
extern uint32 run_height(const Run *run, size_t words);
extern uint64 run_pages_at(const Run *run, uint32 level, size_t words);
extern uint64 run_pages(const Run *run, size_t words);
/* For a leaf other than the last, this is what a plain one has; leaf_open() knows better. */
extern size_t run_page_items(const Run *run, uint32 level, uint64 sequence, size_t words);
/* Whether nothing that this metapage leads to, or that is being written, uses the page. */
extern bool page_is_free(Page page, const StoreMeta *meta);
extern bool page_is_in_run(Page page, uint64 identity);
extern bool page_is_log(Page page, uint64 identity);
extern bool page_is_log_tail(Page page, uint64 identity);

/* Each returns NULL for a sound page, or else says what is wrong with it. */
extern const char *run_page_fault(Page page, uint64 identity, const Run *run, uint32 level,
								  uint64 sequence, bool read_items, size_t words);
/* Also counts the page's records. */
extern const char *log_tail_fault(Page page, const StoreMeta *meta, size_t *count);
/*
 * Copies the page's records from `point` up to position `end`, and moves the point past them. A
 * point at the end of a sealed page moves on to the next page.
 */
extern const char *log_page_read(Page page, uint64 identity, LogPoint *point, uint64 end,
								 uint64_t *records, size_t *count, size_t words);

/* metapage.c */

/* Reads any format, and returns a fault as above. With 0 `words`, any entry size will do. */
extern const char *metapage_read(Page page, size_t words, StoreMeta *meta);
/* Writes the current format. */
extern void metapage_write(Page page, const StoreMeta *meta);
/* Lists a run in its place by size. There must be room for it. */
extern void meta_add_run(StoreMeta *meta, const Run *run);

/* A run that is in use or being merged into, or NULL. */
static inline Run *
meta_find_run(const StoreMeta *meta, uint32 id)
{
	for (uint32 i = 0; i < meta->run_count; i++)
	{
		if (meta->runs[i].id == id)
			return (Run *) &meta->runs[i];
	}
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta->merges[i].output.merge != 0 && meta->merges[i].output.id == id)
			return (Run *) &meta->merges[i].output;
	}
	return NULL;
}

#endif
