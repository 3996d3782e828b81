/*
 * A libFuzzer target for the page reader. The input edits sound pages, and can have their
 * checksums mended, so that it reaches the checks behind those.
 */
#include "store/leaf.h"

#define IDENTITY 7
#define FIRST_RECORD 1000

typedef struct Choices
{
	uint8 words;
	bool mend_checksums : 1;
	bool sealed : 1;
	uint8 format : 2;
	uint8 varying_bits;
	uint8 shift;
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
mend_metapage(Page page)
{
	FormatOneMeta *old = (FormatOneMeta *) PageGetContents(page);
	StoreMeta meta;

	memcpy(&meta, PageGetContents(page), sizeof(meta));
	if (meta.version == 1)
		old->checksum = digest_extend(STORE_MAGIC, old, offsetof(FormatOneMeta, checksum));
	else if (meta.version == 2)
		((StoreMeta *) PageGetContents(page))->checksum =
			digest_extend(STORE_MAGIC, PageGetContents(page) + offsetof(StoreMeta, words),
						  offsetof(FormatTwoMeta, runs) - offsetof(StoreMeta, words) +
							  Min(meta.run_count, MAX_RUNS) * sizeof(FormatTwoRun));
	else
		metapage_write(page, &meta);
}

/* Packs made-up entries, which must come back as they were. Their order does not matter to that. */
static void
write_leaf(Page page, StorePage *header, const Choices *choices, size_t words)
{
	static uint64_t entries[BLCKSZ];
	static uint64_t unpacked[BLCKSZ];
	size_t count = 1 + choices->records % leaf_capacity(words);
	uint64_t varying = UINT64_MAX >> choices->varying_bits % 64 << choices->shift % 64;
	uint64_t random = choices->skipped;
	LeafPlan plan;

	for (size_t word = 0; word < count * words; word++)
	{
		random = (random ^ random >> 29) * UINT64CONST(0x9E3779B97F4A7C15) + 1;
		entries[word] = (random & varying) + choices->wanted * UINT64CONST(0x0001000100010001);
		if (word % words == words - 1)
			entries[word] &= ~ENTRY_SPARE_MASK | ENTRY_IS_REMOVED;
	}
	leaf_plan(&plan, entries, count, words);
	leaf_init(page, header, &plan, entries, words);

	Run run = {.entries = plan.count, .leaves = 1, .last_items = (uint32) plan.count};

	require(plan.count <= count && plan.count >= Min(count, page_capacity(words, 0)) &&
			leaf_fault(page, IDENTITY, &run, 0, true, words) == NULL);

	Leaf leaf = leaf_open(page, &run, words);

	leaf_copy(&leaf, 0, leaf.count, unpacked);
	require(leaf.count == plan.count &&
			memcmp(entries, unpacked, entry_bytes(plan.count, words)) == 0);
}

static void
write_format_two(Page page, const StoreMeta *meta)
{
	StoreMeta front = *meta;
	FormatTwoMeta old = {.merges = {{.output = {.entries = 70000, .id = 2, .merge = 1}}},
						 .runs = {{.entries = 1000000, .highest = UINT64_MAX, .merge = 1},
								  {.entries = 600, .id = 1, .merge = 1}}};

	front.magic = STORE_MAGIC;
	front.version = 2;
	memcpy(old.front, &front, sizeof(old.front));
	page_init(page, &old, offsetof(FormatTwoMeta, runs) + 2 * sizeof(FormatTwoRun));
}

static Run
run_of(uint32 id, uint32 leaves, size_t words)
{
	return (Run){.entries = (leaves - 1) * page_capacity(words, 0) + 1,
				 .highest = UINT64_MAX,
				 .id = id,
				 .merge = 1,
				 .leaves = leaves,
				 .last_items = 1};
}

static void
write_sound_pages(const Pages *pages, const Choices *choices, size_t words)
{
	static const uint64_t zeroes[PAGE_ITEM_WORDS];
	size_t capacity = page_capacity(words, 0);
	size_t records = choices->sealed ? capacity : choices->records % (capacity + 1);
	Run run = run_of(0, 2000, words);
	StoreMeta meta = {.identity = IDENTITY,
					  .tail_start = FIRST_RECORD,
					  .words = (uint32) words,
					  .next_run_id = 3,
					  .run_count = 2,
					  .merges = {{.output = run_of(2, 140, words)}},
					  .runs = {run, run_of(1, 1, words)}};
	FormatOneMeta old = {.magic = STORE_MAGIC,
						 .version = 1,
						 .identity = IDENTITY,
						 .run_entries = run.entries,
						 .tail_start = FIRST_RECORD,
						 .words = (uint32) words};
	StorePage header = {.identity = IDENTITY, .kind = PAGE_RUN, .level = choices->level % 2};
	StorePage *log = page_body(pages->log);

	if (choices->format == 1)
		page_init(pages->meta, &old, sizeof(old));
	else if (choices->format == 2)
		write_format_two(pages->meta, &meta);
	else
		metapage_write(pages->meta, &meta);
	mend_metapage(pages->meta);
	if (header.level == 0 && choices->format != 1)
		write_leaf(pages->run, &header, choices, words);
	else
		run_page_init(
			pages->run, &header, zeroes,
			entry_bytes(run_page_items(&run, header.level, 0, words), words + header.level));
	log_page_init(pages->log, IDENTITY, FIRST_RECORD, 0);
	for (size_t i = 0; i < records; i++)
		record_make(log->items + i * words, zeroes, RECORD_ADD, FIRST_RECORD + i, words);
	log->checksum = digest_of(log, capacity, words);
	log->next = choices->sealed ? 2 : InvalidBlockNumber;
}

/* Whatever a leaf that has passed its checks holds, using it stays within the page. */
static void
use_leaf(Page page, const Run *run, size_t words)
{
	static uint64_t entries[BLCKSZ];
	Leaf leaf = leaf_open(page, run, words);
	uint64_t *last = entries + (leaf.count - 1) * words;

	require(leaf.count > 0 && leaf.count <= leaf_capacity(words));
	leaf_copy(&leaf, 0, leaf.count, entries);
	require(leaf.plain != NULL || (last[words - 1] & ENTRY_SPARE_MASK) <= ENTRY_IS_REMOVED);
	require(leaf_find(&leaf, leaf_find(&leaf, 0, entries), last) <= leaf.count);
	leaf_mark(&leaf, leaf.count - 1);
	require(leaf_count_marks(&leaf) > 0 && leaf_count_marks(&leaf) <= leaf.count);
}

static void
read_page_of_run(Page page, const StoreMeta *meta, const Run *run, bool mend)
{
	StorePage *body = page_body(page);
	LocationIndex lower = ((PageHeader) page)->pd_lower;
	size_t words = meta->words;

	require(run_height(run, words) <= RUN_MAX_HEIGHT && run->leaves <= run->entries);
	if (mend && lower >= PAGE_ITEMS_OFFSET && lower <= BLCKSZ)
		run_page_seal(page);
	for (uint32 level = 0; level < run_height(run, words); level++)
	{
		uint64 sequence = body->sequence % run_pages_at(run, level, words);
		size_t items = run_page_items(run, level, sequence, words);

		require(items > 0 &&
				items <= (level > 0 ? page_capacity(words, level) : leaf_capacity(words)));
		if (run_page_fault(page, meta->identity, run, level, sequence, true, words) != NULL)
			continue;
		require(body->level == level && !page_is_free(page, meta) &&
				(body->kind == PAGE_PACKED_LEAF ||
				 PAGE_ITEMS_OFFSET + entry_bytes(items, words + (level > 0)) <= lower));
		if (level == 0 && leaf_fault(page, meta->identity, run, sequence, true, words) == NULL)
			use_leaf(page, run, words);
	}
}

static void
read_run_page(Page page, const StoreMeta *meta, bool mend)
{
	for (uint32 i = 0; i < meta->run_count; i++)
		read_page_of_run(page, meta, &meta->runs[i], mend);
	for (int i = 0; i < MAX_MERGES; i++)
	{
		if (meta->merges[i].output.merge != 0)
			read_page_of_run(page, meta, &meta->merges[i].output, mend);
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
	Pages pages = {calloc(1, BLCKSZ), malloc(BLCKSZ), malloc(BLCKSZ)};
	const Page all[] = {pages.meta, pages.run, pages.log};
	StoreMeta read;
	const StoreMeta *meta = &read;

	write_sound_pages(&pages, &choices, words);
	for (size_t at = sizeof(choices); at + sizeof(edit) <= size; at += sizeof(edit))
	{
		memcpy(&edit, data + at, sizeof(edit));
		/* Most edits go to the headers and the list of runs, where a byte decides most. */
		all[edit.page % lengthof(all)][edit.offset % (edit.page < 96    ? 128
													  : edit.page < 176 ? 800
																		: BLCKSZ)] =
			(char) edit.value;
	}
	if (choices.mend_checksums)
		mend_metapage(pages.meta);
	if (metapage_read(pages.meta, words, &read) == NULL)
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
