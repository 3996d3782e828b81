/*
 * Finding the absent ranges that are in demand. The misses are sorted, and the store estimates how
 * many entries lie between them. Wherever a few lie close together, a demand begins. It grows to
 * both sides while the misses stay about as dense, so it fits a small tenant as well as a long run
 * of recent keys.
 */
#include "cache/ranges.h"

#include <math.h>

/* Every other sample is a "post", and gets a rank. A "piece" reaches from one post to the next. */
#define SAMPLES_PER_PIECE 2
#define SEED_PIECES 4
/* A seed whose longest piece has more than this share of it only bridges a cold stretch. */
#define BRIDGE_SHARE 0.8
/* A demand stops growing at a piece that is this many times as long as its own. */
#define SPARSE_PIECE 5
#define MIN_MARGIN 128
#define MAX_MARGIN 2048
/* Chance rarely adds more than this many standard deviations to a count. */
#define CHANCE_DEVIATIONS 2.5
#define STANDING_OUT 2
/*
 * One pass over many keys makes each range look hot for a moment. So a demand's samples must span
 * this share of the time of all misses, or else this long.
 */
#define LASTING_SHARE 0.25
#define LASTING_USECS USECS_PER_SEC
/* As a pass begins, its misses are all that there are. So to stand out takes this long at least. */
#define STANDING_OUT_USECS (USECS_PER_SEC / 10)

typedef struct Post
{
	double rank;
	size_t range;  /* in the map */
	bool is_taken; /* by a demand */
} Post;

typedef struct Survey
{
	const Samples *misses;
	Post *posts;
	size_t count;
	double entries;      /* of all runs */
	double mean_density; /* lookups for each absent entry */
} Survey;

/* From the post `first` to the post `last`. */
typedef struct Stretch
{
	size_t first;
	size_t last;
	double entries;
} Stretch;

static int
compare_samples(const void *a, const void *b, void *words)
{
	const uint64_t *first = ((const Sample *) a)->entry;
	const uint64_t *second = ((const Sample *) b)->entry;

	return entry_less(second, first, *(size_t *) words) -
		   entry_less(first, second, *(size_t *) words);
}

/* Returns the lookups of those that are left. */
static double
keep_absent(Samples *misses, const RangeMap *map)
{
	size_t kept = 0;
	double lookups = 0;

	for (size_t i = 0; i < misses->count; i++)
	{
		const Sample *sample = sample_at(misses, i);

		if (map->ranges[range_map_find(map, sample->entry)].residency == RANGE_RESIDENT)
			continue;
		lookups += (double) sample->lookups;
		memmove(sample_at(misses, kept++), sample, misses->item_bytes);
	}
	misses->count = kept;
	return lookups;
}

static Survey
survey_misses(CacheHandle *cache, const RangeMap *map, Samples *misses)
{
	size_t words = map->words;
	double lookups = keep_absent(misses, map);
	Survey survey = {misses, .count = (misses->count + SAMPLES_PER_PIECE - 1) / SAMPLES_PER_PIECE};
	StoreState state;

	qsort_arg(misses->items, misses->count, misses->item_bytes, compare_samples, &words);
	store_read_state(&cache->store, &state);
	survey.posts = palloc(survey.count * sizeof(Post));
	for (size_t i = 0; i < survey.count; i++)
	{
		const uint64_t *entry = sample_at(misses, i * SAMPLES_PER_PIECE)->entry;
		double rank = store_estimate_rank(&cache->store, &state.meta, entry);

		CHECK_FOR_INTERRUPTS();
		survey.posts[i] = (Post){i > 0 ? Max(rank, survey.posts[i - 1].rank) : rank,
								 range_map_find(map, entry), false};
	}

	double absent = (double) store_entries(&state);

	for (uint32 i = 0; i < state.meta.run_count; i++)
		survey.entries += (double) (state.meta.runs[i].entries - state.meta.runs[i].removed);
	for (size_t i = 0; i < map->count; i++)
		absent -= (double) map->ranges[i].entries;
	survey.mean_density = lookups / Max(absent, 1);
	return survey;
}

/* The entries of the piece that begins at a post; infinite if it cannot be part of a demand. */
static double
piece_entries(const Survey *survey, size_t post)
{
	if (post + 1 >= survey->count)
		return INFINITY;

	const Post *from = &survey->posts[post];

	return from[0].range == from[1].range ? from[1].rank - from[0].rank : INFINITY;
}

static int
compare_stretches(const void *a, const void *b)
{
	double first = ((const Stretch *) a)->entries;
	double second = ((const Stretch *) b)->entries;

	return (first > second) - (first < second);
}

/* Fills in the seeds, shortest first, and returns their number. */
static size_t
find_seeds(const Survey *survey, Stretch *seeds)
{
	size_t count = 0;

	for (size_t first = 0; first + SEED_PIECES < survey->count; first++)
	{
		double entries = 0;
		double longest = 0;

		for (size_t post = first; post < first + SEED_PIECES; post++)
		{
			entries += piece_entries(survey, post);
			longest = Max(longest, piece_entries(survey, post));
		}
		if (entries <= MAX_DEMAND_ENTRIES && longest <= Max(BRIDGE_SHARE * entries, MAX_MARGIN))
			seeds[count++] = (Stretch){first, first + SEED_PIECES, entries};
	}
	qsort(seeds, count, sizeof(Stretch), compare_stretches);
	return count;
}

/* Takes in the shorter of the neighbouring pieces. Returns false if neither will do. */
static bool
grow(const Survey *survey, Stretch *stretch)
{
	double before = stretch->first > 0 && !survey->posts[stretch->first - 1].is_taken
						? piece_entries(survey, stretch->first - 1)
						: INFINITY;
	double after = stretch->last + 1 < survey->count && !survey->posts[stretch->last + 1].is_taken
					   ? piece_entries(survey, stretch->last)
					   : INFINITY;
	double piece = Min(before, after);
	double usual = stretch->entries / (double) (stretch->last - stretch->first);

	if (piece > Max(SPARSE_PIECE * usual, MAX_MARGIN) ||
		stretch->entries + piece > MAX_DEMAND_ENTRIES)
		return false;
	stretch->entries += piece;
	if (before < after)
		stretch->first--;
	else
		stretch->last++;
	return true;
}

/*
 * NULL if its use did not last. The index's end is exempt, since appends move the hot keys there.
 */
static Demand *
make_demand(const Survey *survey, const Stretch *stretch)
{
	const Samples *misses = survey->misses;
	size_t first = stretch->first * SAMPLES_PER_PIECE;
	size_t last = stretch->last * SAMPLES_PER_PIECE;
	double samples = (double) (last - first);
	TimestampTz oldest = PG_INT64_MAX;
	TimestampTz newest = 0;
	double lookups = 0;

	for (size_t i = first; i < last; i++)
	{
		const Sample *sample = sample_at(misses, i);

		oldest = Min(oldest, sample->time);
		newest = Max(newest, sample->time);
		lookups += (double) sample->lookups;
	}
	if ((double) (newest - oldest) <
			Min(LASTING_SHARE * (double) (misses->newest - misses->oldest), LASTING_USECS) &&
		survey->posts[stretch->last].rank + MAX_MARGIN < survey->entries)
		return NULL;

	Demand *demand = palloc(sizeof(Demand));

	demand->first = sample_at(misses, first)->entry;
	demand->last = sample_at(misses, last)->entry;
	demand->margin = (size_t) Min(Max(2 * stretch->entries / samples, MIN_MARGIN), MAX_MARGIN);
	demand->entries = stretch->entries + 2 * (double) demand->margin;
	demand->lookups = lookups * (1 - CHANCE_DEVIATIONS / sqrt(samples));
	demand->stands_out = newest - oldest >= STANDING_OUT_USECS &&
						 demand->lookups > STANDING_OUT * survey->mean_density * demand->entries;
	return demand;
}

static int
compare_demands(const ListCell *a, const ListCell *b)
{
	const Demand *first = lfirst(a);
	const Demand *second = lfirst(b);
	double difference = second->lookups / second->entries - first->lookups / first->entries;

	return (difference > 0) - (difference < 0);
}

static bool
is_untaken(const Survey *survey, const Stretch *stretch)
{
	for (size_t post = stretch->first; post <= stretch->last; post++)
	{
		if (survey->posts[post].is_taken)
			return false;
	}
	return true;
}

List *
range_demands(CacheHandle *cache, const RangeMap *map, Samples *misses)
{
	Survey survey = survey_misses(cache, map, misses);
	Stretch *seeds = palloc(survey.count * sizeof(Stretch));
	size_t count = find_seeds(&survey, seeds);
	List *demands = NIL;

	for (Stretch *stretch = seeds; stretch < seeds + count; stretch++)
	{
		if (!is_untaken(&survey, stretch))
			continue;
		while (grow(&survey, stretch))
			;
		for (size_t post = stretch->first; post <= stretch->last; post++)
			survey.posts[post].is_taken = true;

		Demand *demand = make_demand(&survey, stretch);

		if (demand != NULL)
			demands = lappend(demands, demand);
	}
	list_sort(demands, compare_demands);
	return demands;
}
