/*
 * A libFuzzer target for the page reader. The input edits sound pages, and can have their
 * checksums mended, so that it reaches the checks behind those.
 */
#include "store/format.h"

#define IDENTITY 7
#define FIRST_RECORD 1000

typedef struct Choices
{
	uint8 words;
	bool mend_checksums : 1;
	bool sealed : 1;
	uint8 level;
	uint16 records;
	uint16 skipped;
	uint16 wanted;
} Choices;

typedef struct Edit
{
	uint16 offset;
	uint8 page;
	uint8 value;
} Edit;

/* Separate allocations, so that the sanitizer sees a read past any one's end. */
typedef struct Pages
{
	Page meta;
	Page run;
	Page log;
} Pages;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
require(bool condition)
{
	if (!condition)
		abort();
}

static uint32
digest_of(const StorePage *body, size_t items, size_t words)
{
	return digest_extend(body->seed, body->items, entry_bytes(items, words));
}

static void
write_sound_pages(const Pages *pages, const Choices *choices, size_t words)
{
	static const uint64_t zeroes[PAGE_ITEM_WORDS];
	size_t capacity = page_capacity(words, 0);
	size_t records = choices->sealed ? capacity : choices->records % (capacity + 1);
	StoreMeta meta = {.magic = STORE_MAGIC,
					  .version = STORE_VERSION,
					  .identity = IDENTITY,
					  .run = {.entries = 1000000},
					  .tail_start = FIRST_RECORD,
					  .words = (uint32) words};
	StorePage header = {.identity = IDENTITY, .kind = PAGE_RUN, .level = choices->level % 2};
	StorePage *log = page_body(pages->log);

	meta_page_init(pages->meta, &meta);
	run_page_init(
		pages->run, &header, zeroes,
		entry_bytes(run_page_items(&meta.run, header.level, 0, words), words + header.level));
	log_page_init(pages->log, IDENTITY, FIRST_RECORD, 0);
	for (size_t i = 0; i < records; i++)
		record_make(log->items + i * words, zeroes, RECORD_ADD, FIRST_RECORD + i, words);
	log->checksum = digest_of(log, capacity, words);
	log->next = choices->sealed ? 2 : InvalidBlockNumber;
}

static void
read_run_page(Page page, const StoreMeta *meta, bool mend)
{
	StorePage *body = page_body(page);
	size_t words = meta->words;

	for (uint32 level = 0; level < run_height(&meta->run, words); level++)
	{
		uint64 sequence = body->sequence % run_pages_at(&meta->run, level, words);
		size_t items = run_page_items(&meta->run, level, sequence, words);

		require(items > 0 && items <= page_capacity(words, level));
		if (mend)
			body->checksum = digest_of(body, items, words + (level > 0));
		if (run_page_fault(page, meta->identity, &meta->run, level, sequence, true, words) == NULL)
			require(body->level == level && !page_is_free(page, meta));
	}
}

static void
read_log_page(Page page, const StoreMeta *meta, const Choices *choices)
{
	StorePage *body = page_body(page);
	size_t words = meta->words;
	size_t capacity = page_capacity(words, 0);
	uint64 start = meta->tail_start + choices->skipped;
	LogPoint point = {start, 1, digest_of(body, Min(choices->skipped, capacity), words)};
	uint64_t records[PAGE_ITEM_WORDS];
	size_t count;

	if (choices->mend_checksums)
		body->checksum = digest_of(body, capacity, words);
	if (log_tail_fault(page, meta, &count) == NULL)
		require(count <= capacity && !page_is_free(page, meta));
	if (log_page_read(page, meta->identity, &point, start + choices->wanted, records, &count,
					  words) != NULL)
		return;
	require(count <= Min(capacity, choices->wanted) && point.position == start + count);
	/* A reader that got less than it wanted must be told where to go on. */
	require(count == choices->wanted ||
			(point.block == body->next && point.block != InvalidBlockNumber));
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	Choices choices;
	Edit edit;

	if (size < sizeof(choices))
		return 0;
	memcpy(&choices, data, sizeof(choices));

	size_t words = ENTRY_MIN_WORDS + choices.words % (ENTRY_MAX_WORDS - ENTRY_MIN_WORDS + 1);
	Pages pages = {malloc(BLCKSZ), malloc(BLCKSZ), malloc(BLCKSZ)};
	const Page all[] = {pages.meta, pages.run, pages.log};
	StoreMeta *meta = page_meta(pages.meta);

	write_sound_pages(&pages, &choices, words);
	for (size_t at = sizeof(choices); at + sizeof(edit) <= size; at += sizeof(edit))
	{
		memcpy(&edit, data + at, sizeof(edit));
		/* Half of the edits go to the headers, where a byte decides most. */
		all[edit.page % lengthof(all)][edit.offset % (edit.page < 128 ? 128 : BLCKSZ)] =
			(char) edit.value;
	}
	if (choices.mend_checksums)
		meta_seal(meta);
	if (meta_page_fault(pages.meta, words) == NULL)
	{
		read_run_page(pages.run, meta, choices.mend_checksums);
		read_log_page(pages.log, meta, &choices);
		read_run_page(pages.log, meta, choices.mend_checksums);
		read_log_page(pages.run, meta, &choices);
	}
	for (size_t i = 0; i < lengthof(all); i++)
		free(all[i]);
	return 0;
}
