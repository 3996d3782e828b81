/*
 * The pages of an index relation, and the checks on them. docs/design.md describes the
 * format. page.c depends on no server state, so it can be fuzzed alone.
 */
#ifndef LIPP_STORE_FORMAT_H
#define LIPP_STORE_FORMAT_H

#include "postgres.h"

#include "entry.h"
#include "storage/bufpage.h"

#define STORE_MAGIC 0x4C495050 /* "LIPP" */
#define STORE_VERSION 1
#define META_BLOCK 0
#define RUN_MAX_HEIGHT 8

/* A place in the log, between two records. */
typedef struct LogPoint
{
	uint64 position;   /* the records before it, since the build */
	BlockNumber block; /* a page that it lies in or at the end of */
	uint32 digest;     /* CRC of all records before it: tells histories apart */
} LogPoint;

/* The sorted entries as of a point in the log, in a static B-tree of full pages. */
typedef struct Run
{
	uint64 entries;
	LogPoint covers;
	uint32 id;
	BlockNumber root;
} Run;

typedef struct StoreMeta
{
	uint32 magic;
	uint32 version;
	uint64 identity;
	Run run;
	uint64 retained_from; /* log pages that end before this position are free */
	uint64 tail_start;    /* position of the last log page's first record */
	uint64 removals;      /* since the run */
	uint64 removals_end;  /* position after the latest removal */
	BlockNumber tail;
	uint32 newest_run_id; /* a run with this id may be under construction */
	uint32 words;
	uint32 checksum;
} StoreMeta;

typedef enum PageKind
{
	PAGE_RUN = 1,
	PAGE_LOG = 2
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

static inline StoreMeta *
page_meta(Page page)
{
	return (StoreMeta *) PageGetContents(page);
}

static inline StorePage *
page_body(Page page)
{
	return (StorePage *) PageGetContents(page);
}

/* A leaf's or log page's items are entries; an inner page's have a block number after them. */
static inline size_t
page_capacity(size_t words, uint32 level)
{
	Assert(words >= ENTRY_MIN_WORDS && words <= ENTRY_MAX_WORDS);
	return PAGE_ITEM_WORDS / (words + (level > 0));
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

extern void record_make(uint64_t *record, const uint64_t *entry, RecordKind kind, uint64 position,
						size_t words);
extern uint32 digest_extend(uint32 digest, const void *data, size_t bytes);

extern void meta_seal(StoreMeta *meta);
extern void meta_page_init(Page page, const StoreMeta *meta);
extern void log_page_init(Page page, uint64 identity, uint64 start, uint32 digest);
extern void run_page_init(Page page, const StorePage *header, const uint64_t *items, size_t bytes);

extern uint32 run_height(const Run *run, size_t words);
extern uint64 run_pages_at(const Run *run, uint32 level, size_t words);
extern size_t run_page_items(const Run *run, uint32 level, uint64 sequence, size_t words);
extern bool page_is_free(Page page, const StoreMeta *meta);
extern bool page_is_log_tail(Page page, uint64 identity);

/* Each returns NULL for a sound page, or else says what is wrong with it. */
extern const char *meta_page_fault(Page page, size_t words);
extern const char *run_page_fault(Page page, uint64 identity, const Run *run, uint32 level,
								  uint64 sequence, bool read_items, size_t words);
extern const char *log_tail_fault(Page page, const StoreMeta *meta, size_t *count);
extern const char *log_page_read(Page page, uint64 identity, LogPoint *point, uint64 end,
								 uint64_t *records, size_t *count, size_t words);

#endif
