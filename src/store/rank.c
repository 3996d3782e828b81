/* Estimating where an entry stands among all, which tells how many lie between two. */
#include "store/internal.h"

/* Leaves are taken to be equally full. A run that has just been merged away counts as half. */
static double
rank_in_run(Store *store, const Run *run, const uint64_t *entry)
{
	double entries = (double) (run->entries - run->removed);

	if (!run_may_hold(run, entry, entry))
		return entry[0] > run->highest ? entries : 0;

	Buffer buffer = run_lock_leaf_of(store, run, entry, NULL);

	if (buffer == InvalidBuffer)
		return entries / 2;

	Page page = BufferGetPage(buffer);
	Leaf leaf = leaf_open(page, run, store->words);
	double leaves = (double) page_body(page)->sequence +
					(double) leaf_find(&leaf, 0, entry) / (double) Max(leaf.count, 1);

	UnlockReleaseBuffer(buffer);
	return entries * leaves / run->leaves;
}

double
store_estimate_rank(Store *store, const StoreMeta *meta, const uint64_t *entry)
{
	double rank = 0;

	for (uint32 i = 0; i < meta->run_count; i++)
		rank += rank_in_run(store, &meta->runs[i], entry);
	return rank;
}
