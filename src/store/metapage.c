/* The metapage, in all formats. */
#include "store/format.h"

/* More than any table can hold, and small enough that sums cannot overflow. */
#define LARGEST_COUNT (UINT64CONST(1) << 56)

StaticAssertDecl(sizeof(FormatOneMeta) == 96 && offsetof(StoreMeta, runs) == 632 &&
					 sizeof(Run) == 48,
				 "the format has changed");

/* Format 2 lacks what lies between these. */
#define SHARED_BYTES offsetof(StoreMeta, key_format)
#define ADDED_BYTES (offsetof(StoreMeta, merges) - SHARED_BYTES)

static size_t
stored_bytes(const StoreMeta *meta)
{
	return offsetof(StoreMeta, runs) + Min(meta->run_count, MAX_RUNS) * sizeof(Run) -
		   (meta->version == 2 ? ADDED_BYTES : 0);
}

static uint32
checksum_of(const StoreMeta *meta)
{
	return digest_extend(STORE_MAGIC, &meta->words,
						 stored_bytes(meta) - offsetof(StoreMeta, words));
}

/* The page's LSN stays, as generic WAL compares the page with what it was. */
void
metapage_write(Page page, const StoreMeta *meta)
{
	PageXLogRecPtr lsn = ((PageHeader) page)->pd_lsn;
	StoreMeta *stored = (StoreMeta *) PageGetContents(page);

	page_init(page, meta, offsetof(StoreMeta, runs) + Min(meta->run_count, MAX_RUNS) * sizeof(Run));
	((PageHeader) page)->pd_lsn = lsn;
	stored->magic = STORE_MAGIC;
	stored->version = STORE_VERSION;
	stored->checksum = checksum_of(stored);
}

/* Format 1 kept some flushed log without saying where it begins, so those pages count as free. */
static void
convert_format_one(const FormatOneMeta *old, StoreMeta *meta)
{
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
						.runs = {{.entries = old->run_entries,
								  .highest = UINT64_MAX,
								  .id = old->run_id,
								  .root = old->run_root}}};
}

/* A run of any such size is at most RUN_MAX_HEIGHT high, whatever its entries' width. */
static bool
run_is_possible(const Run *run, size_t words)
{
	return run->entries <= (uint64) MaxBlockNumber * page_capacity(words, 0) &&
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

		agree =
			run_is_possible(output, meta->words) && (output->merge == 0 || output->merge == i + 1);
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
	size_t bytes = is_old ? sizeof(FormatOneMeta) : stored_bytes(stored);

	if (is_old ? old->checksum != digest_extend(STORE_MAGIC, old, offsetof(FormatOneMeta, checksum))
			   : stored->checksum != checksum_of(stored))
		return "the checksum does not match";
	if (((PageHeader) page)->pd_lower != MAXALIGN(SizeOfPageHeaderData) + bytes ||
		((PageHeader) page)->pd_upper != BLCKSZ)
		return "the page header is wrong";
	if (is_old)
		convert_format_one(old, meta);
	else if (front[1] == 2)
	{
		memcpy(meta, stored, SHARED_BYTES);
		meta->key_format = meta->unused = 0;
		memcpy(meta->merges, (const char *) stored + SHARED_BYTES, bytes - SHARED_BYTES);
	}
	else
		memcpy(meta, stored, bytes);
	if (words != 0 ? meta->words != words
				   : meta->words < ENTRY_MIN_WORDS || meta->words > ENTRY_MAX_WORDS)
		return "the entry size does not match the index's columns";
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
