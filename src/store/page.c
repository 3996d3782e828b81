/* Making and checking the pages of runs and of the log. */
#include "store/format.h"

#include "port/pg_crc32c.h"

StaticAssertDecl(PAGE_ITEMS_OFFSET == 64, "the format has changed");

uint32
digest_extend(uint32 digest, const void *data, size_t bytes)
{
	pg_crc32c crc = digest;

	COMP_CRC32C(crc, data, bytes);
	return crc;
}

/*
 * Each record has a check of its own, as a checksum on the log's last page would cost WAL at every
 * insert.
 */
void
record_make(uint64_t *record, const uint64_t *entry, RecordKind kind, uint64 position, size_t words)
{
	uint64 hash = position << RECORD_KIND_BITS | kind;

	record_to_entry(record, entry, words);
	for (size_t word = 0; word < words; word++)
		hash = (hash ^ hash >> 32 ^ record[word]) * UINT64CONST(0x9E3779B97F4A7C15);
	record[words - 1] |= hash >> 56 << RECORD_KIND_BITS | kind;
}

static bool
record_is_sound(const uint64_t *record, uint64 position, size_t words)
{
	RecordKind kind = record_kind(record, words);
	uint64_t expected[ENTRY_MAX_WORDS];

	record_make(expected, record, kind, position, words);
	return (kind == RECORD_ADD || kind == RECORD_REMOVE) && entry_equal(expected, record, words);
}

/* What follows the contents is a standard hole, which WAL leaves out. */
void
page_init(Page page, const void *contents, size_t bytes)
{
	PageHeader header = (PageHeader) page;

	memset(page, 0, BLCKSZ);
	header->pd_lower = (LocationIndex) (MAXALIGN(SizeOfPageHeaderData) + bytes);
	header->pd_upper = header->pd_special = BLCKSZ;
	PageSetPageSizeAndVersion(page, BLCKSZ, PG_PAGE_LAYOUT_VERSION);
	memcpy(PageGetContents(page), contents, bytes);
}

void
log_page_init(Page page, uint64 identity, uint64 start, uint32 digest)
{
	StorePage header = {.identity = identity,
						.sequence = start,
						.kind = PAGE_LOG,
						.next = InvalidBlockNumber,
						.seed = digest};

	page_init(page, &header, offsetof(StorePage, items));
}

static uint32
run_page_checksum(Page page)
{
	const StorePage *body = page_body(page);

	return digest_extend(body->seed, body->items,
						 ((PageHeader) page)->pd_lower - PAGE_ITEMS_OFFSET);
}

void
run_page_seal(Page page)
{
	page_body(page)->checksum = run_page_checksum(page);
}

void
run_page_init(Page page, const StorePage *header, const uint64_t *items, size_t bytes)
{
	Assert(bytes <= BLCKSZ - PAGE_ITEMS_OFFSET);
	page_init(page, header, offsetof(StorePage, items));
	memcpy(page_body(page)->items, items, bytes);
	((PageHeader) page)->pd_lower += (LocationIndex) bytes;
	run_page_seal(page);
}

uint64
run_pages_at(const Run *run, uint32 level, size_t words)
{
	uint64 pages = run->leaves;

	for (uint32 below = 1; below <= level; below++)
		pages = (pages + page_capacity(words, below) - 1) / page_capacity(words, below);
	return pages;
}

uint32
run_height(const Run *run, size_t words)
{
	uint32 level = 0;

	while (run_pages_at(run, level, words) > 1)
		level++;
	return run->leaves == 0 ? 0 : level + 1;
}

uint64
run_pages(const Run *run, size_t words)
{
	uint64 pages = 0;

	for (uint32 level = run_height(run, words); level-- > 0;)
		pages += run_pages_at(run, level, words);
	return pages;
}

/* Only packed leaves store a count: other pages are full, but for the last of each level. */
size_t
run_page_items(const Run *run, uint32 level, uint64 sequence, size_t words)
{
	uint64 capacity = page_capacity(words, level);

	Assert(sequence < run_pages_at(run, level, words));
	if (level == 0)
		return sequence + 1 == run->leaves ? run->last_items : capacity;
	return Min(capacity, run_pages_at(run, level - 1, words) - sequence * capacity);
}

static bool
page_is_ours(Page page, uint64 identity, PageKind kind)
{
	const StorePage *body = page_body(page);
	PageHeader header = (PageHeader) page;

	return header->pd_upper == BLCKSZ && header->pd_lower >= PAGE_ITEMS_OFFSET &&
		   header->pd_lower <= BLCKSZ && body->identity == identity && body->kind == kind;
}

bool
page_is_in_run(Page page, uint64 identity)
{
	return page_is_ours(page, identity, PAGE_RUN) || page_is_ours(page, identity, PAGE_PACKED_LEAF);
}

/*
 * No page is marked as free, so that one change to the metapage can free a whole run or a stretch
 * of log.
 */
bool
page_is_free(Page page, const StoreMeta *meta)
{
	const StorePage *body = page_body(page);

	if (page_is_in_run(page, meta->identity))
		return body->run_id != meta->next_run_id && meta_find_run(meta, body->run_id) == NULL;
	if (page_is_ours(page, meta->identity, PAGE_LOG))
		return body->sequence + page_capacity(meta->words, 0) < meta->retained_from;
	return PageIsNew(page) || page_is_ours(page, meta->identity, PAGE_VACATED);
}

bool
page_is_log(Page page, uint64 identity)
{
	return page_is_ours(page, identity, PAGE_LOG);
}

/* All pages of the log but the last are sealed: they have a checksum and a link to the next. */
bool
page_is_log_tail(Page page, uint64 identity)
{
	return page_is_ours(page, identity, PAGE_LOG) && page_body(page)->next == InvalidBlockNumber;
}

/*
 * Without `read_items`, only the header is checked. A step of a merge that was cut short may have
 * left more items than the run counts.
 */
const char *
run_page_fault(Page page, uint64 identity, const Run *run, uint32 level, uint64 sequence,
			   bool read_items, size_t words)
{
	const StorePage *body = page_body(page);
	size_t items = run_page_items(run, level, sequence, words);
	bool is_packed = body->kind == PAGE_PACKED_LEAF;

	if (!page_is_in_run(page, identity) || body->run_id != run->id || body->level != level ||
		body->sequence != sequence ||
		(is_packed ? level > 0
				   : ((PageHeader) page)->pd_lower <
						 PAGE_ITEMS_OFFSET + entry_bytes(items, words + (level > 0))))
		return "it is not the expected page of the sorted run";
	if (read_items && body->checksum != run_page_checksum(page))
		return "the checksum does not match";
	return NULL;
}

/* Each search checks most of a page, which memcmp() does several times as fast as a loop. */
static bool
is_zeroed(const uint64_t *items, size_t words)
{
	return words == 0 ||
		   (items[0] == 0 && memcmp(items, items + 1, entry_bytes(1, words - 1)) == 0);
}

/* The last log page stores no count either: its records end at the first zeroed cell. */
const char *
log_tail_fault(Page page, const StoreMeta *meta, size_t *count)
{
	const StorePage *body = page_body(page);
	size_t words = meta->words;
	size_t capacity = page_capacity(words, 0);

	if (!page_is_log_tail(page, meta->identity) || body->sequence != meta->tail_start)
		return "it is not the last page of the log";
	for (*count = 0; *count < capacity; ++*count)
	{
		if (record_kind(body->items + *count * words, words) == RECORD_NONE)
			break;
	}
	if (!is_zeroed(body->items + *count * words, (capacity - *count) * words) ||
		body->sequence + *count < Max(meta->flushed.position, meta->removals_end))
		return "a log record is missing";
	return NULL;
}

const char *
log_page_read(Page page, uint64 identity, LogPoint *point, uint64 end, uint64_t *records,
			  size_t *count, size_t words)
{
	const StorePage *body = page_body(page);
	size_t capacity = page_capacity(words, 0);
	bool sealed = body->next != InvalidBlockNumber;

	if (!page_is_ours(page, identity, PAGE_LOG) || point->position < body->sequence ||
		point->position - body->sequence > capacity)
		return "it is not the expected page of the log";

	size_t skipped = point->position - body->sequence;
	const uint64_t *first = body->items + skipped * words;

	if (digest_extend(body->seed, body->items, entry_bytes(skipped, words)) != point->digest)
		return "the log does not continue from its earlier records";
	*count = Min(capacity - skipped, end - point->position);

	uint32 digest = digest_extend(point->digest, first, entry_bytes(*count, words));

	if (sealed && body->checksum != digest_extend(digest, first + *count * words,
												  entry_bytes(capacity - skipped - *count, words)))
		return "the checksum does not match";
	if (!sealed && point->position + *count < end)
		return "the log ends too early";
	for (size_t i = 0; i < *count && !sealed; i++)
	{
		if (!record_is_sound(first + i * words, point->position + i, words))
			return "a log record is damaged";
	}
	if (sealed && skipped + *count == capacity)
		point->block = body->next;
	if (*count > 0)
		memcpy(records, first, entry_bytes(*count, words));
	point->position += *count;
	point->digest = digest;
	return NULL;
}
