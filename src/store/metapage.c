/* The metapage, in all formats. */
#include "store/format.h"

/* More than any table can hold, and small enough that sums cannot overflow. */
#define LARGEST_COUNT (UINT64CONST(1) << 56)

StaticAssertDecl(sizeof(FormatOneMeta) == 96 && offsetof(FormatTwoMeta, runs) == 624 &&
					 offsetof(StoreMeta, runs) == 656 && sizeof(Run) == 56,
				 "the format has changed");

/* From format 2 on, the fields before `key_format` are the same. */
static size_t
stored_bytes(const StoreMeta *meta, uint32 version)
{
	size_t runs = Min(meta->run_count, MAX_RUNS);

	return version == 2 ? offsetof(FormatTwoMeta, runs) + runs * sizeof(FormatTwoRun)
						: offsetof(StoreMeta, runs) + runs * sizeof(Run);
}

static uint32
checksum_of(const StoreMeta *meta)
{
	return digest_extend(STORE_MAGIC, &meta->words,
						 stored_bytes(meta, meta->version) - offsetof(StoreMeta, words));
}

/* The page's LSN stays, as generic WAL compares the page with what it was. */
void
metapage_write(Page page, const StoreMeta *meta)
{
	PageXLogRecPtr lsn = ((PageHeader) page)->pd_lsn;
	StoreMeta *stored = (StoreMeta *) PageGetContents(page);

	page_init(page, meta, stored_bytes(meta, STORE_VERSION));
	((PageHeader) page)->pd_lsn = lsn;
	stored->magic = STORE_MAGIC;
	stored->version = STORE_VERSION;
	stored->checksum = checksum_of(stored);
}

/* A count that is too large for its field becomes one that counters_agree() refuses. */
static Run
convert_run(FormatTwoRun old, size_t words)
{
	uint64 capacity = page_capacity(words, 0);
	uint64 full_leaves = (Max(old.entries, 1) - 1) / capacity;

	return (Run){.entries = old.entries,
				 .removed = old.removed,
				 .lowest = old.lowest,
				 .highest = old.highest,
				 .id = old.id,
				 .root = old.root,
				 .merge = (uint32) Min(old.merge, MAX_MERGES + 1),
				 .leaves = (uint32) Min(full_leaves + (old.entries > 0), InvalidBlockNumber),
				 .last_items = (uint32) (old.entries - full_leaves * capacity)};
}

static void
convert_format_two(const FormatTwoMeta *old, StoreMeta *meta)
{
	memcpy(meta, old->front, sizeof(old->front));
	meta->key_format = meta->log_moves = 0;
	for (int i = 0; i < MAX_MERGES; i++)
	{
		meta->merges[i].output = convert_run(old->merges[i].output, meta->words);
		entry_copy(meta->merges[i].next, old->merges[i].next, ENTRY_MAX_WORDS);
	}
	for (uint32 i = 0; i < Min(meta->run_count, MAX_RUNS); i++)
		meta->runs[i] = convert_run(old->runs[i], meta->words);
}

/* Format 1 kept some flushed log without saying where it begins, so those pages count as free. */
static void
convert_format_one(const FormatOneMeta *old, StoreMeta *meta)
{
	FormatTwoRun run = {.entries = old->run_entries,
						.highest = UINT64_MAX,
						.id = old->run_id,
						.root = old->run_root};

	*meta = (StoreMeta){.magic = old->magic,
						.version = old->version,
						.words = old->words,
						.identity = old->identity,
						.flushed = old->flushed,
						.retained_from = old->flushed.position,
						.tail_start = old->tail_start,
						.removals = old->removals,
						.removals_end = old->removals_end,
						.retained = old->flushed.block,
						.tail = old->tail,
						.next_run_id = old->newest_run_id + 1,
						.run_count = old->run_entries > 0,
						.runs = {convert_run(run, old->words)}};
}

/* A run of any such size is at most RUN_MAX_HEIGHT high, whatever its entries' width. */
static bool
run_is_possible(const Run *run, size_t words)
{
	uint64 earlier_leaves = Max(run->leaves, 1) - 1;

	return run->leaves <= MaxBlockNumber && (run->leaves > 0) == (run->last_items > 0) &&
		   run->last_items <= leaf_capacity(words) &&
		   run->entries >= earlier_leaves * page_capacity(words, 0) + run->last_items &&
		   run->entries <= earlier_leaves * leaf_capacity(words) + run->last_items &&
		   run->removed <= run->entries && run->merge <= MAX_MERGES;
}

static bool
counters_agree(const StoreMeta *meta)
{
	bool agree = meta->run_count <= MAX_RUNS && meta->tail_start <= LARGEST_COUNT &&
				 meta->removals <= LARGEST_COUNT && meta->retained_from <= meta->flushed.position &&
				 meta->flushed.position <= meta->tail_start + page_capacity(meta->words, 0);

	for (uint32 i = 0; agree && i < meta->run_count; i++)
	{
		const Run *run = &meta->runs[i];

		agree = run->entries > 0 && run_is_possible(run, meta->words) &&
				(run->merge == 0 || meta->merges[run->merge - 1].output.merge == run->merge);
	}
	for (uint64 i = 0; agree && i < MAX_MERGES; i++)
	{
		const Run *output = &meta->merges[i].output;

		agree = run_is_possible(output, meta->words) &&
				(output->merge == 0 ? output->leaves == 0 : output->merge == i + 1);
	}
	return agree;
}

const char *
metapage_read(Page page, size_t words, StoreMeta *meta)
{
	const StoreMeta *stored = (const StoreMeta *) PageGetContents(page);
	const FormatOneMeta *old = (const FormatOneMeta *) PageGetContents(page);
	uint32 front[2]; /* the same in every format */

	memcpy(front, PageGetContents(page), sizeof(front));
	if (front[0] != STORE_MAGIC)
		return "the magic number is wrong";
	if (front[1] < 1 || front[1] > STORE_VERSION)
		return "the format version is unknown to this build of lipp";

	bool is_old = front[1] == 1;
	size_t bytes = is_old ? sizeof(FormatOneMeta) : stored_bytes(stored, front[1]);
	size_t stored_words = is_old ? old->words : stored->words;

	if (is_old ? old->checksum != digest_extend(STORE_MAGIC, old, offsetof(FormatOneMeta, checksum))
			   : stored->checksum != checksum_of(stored))
		return "the checksum does not match";
	if (((PageHeader) page)->pd_lower != MAXALIGN(SizeOfPageHeaderData) + bytes ||
		((PageHeader) page)->pd_upper != BLCKSZ)
		return "the page header is wrong";
	if (stored_words < ENTRY_MIN_WORDS || stored_words > ENTRY_MAX_WORDS ||
		(words != 0 && stored_words != words))
		return "the entry size does not match the index's columns";
	if (is_old)
		convert_format_one(old, meta);
	else if (front[1] == 2)
		convert_format_two((const FormatTwoMeta *) PageGetContents(page), meta);
	else
		memcpy(meta, stored, bytes);
	return counters_agree(meta) ? NULL : "the counters contradict each other";
}

void
meta_add_run(StoreMeta *meta, const Run *run)
{
	uint32 place = meta->run_count++;

	Assert(place < MAX_RUNS);
	for (; place > 0 && meta->runs[place - 1].entries < run->entries; place--)
		meta->runs[place] = meta->runs[place - 1];
	meta->runs[place] = *run;
}
