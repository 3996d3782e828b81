/* lipp beside absl::btree_map and Judy, in turn within each round. */
#include "measure.hpp"
#include "studies.hpp"

static constexpr size_t INSERT_TURNS = 10;

template <typename Index>
static void
record_lookups(const Case &row, Index &index, const Keys &keys)
{
	row.record("ns", time_lookups(index, keys));
	row.record("chained_ns", time_lookups<Pace::chained>(index, keys));
}

template <typename Index>
static void
load_rival(const Case &row, Index &index, const Keys &keys)
{
	size_t before = heap_bytes();

	row.record("load_ns", time_inserts(index, keys));
	row.record("bytes", per(heap_bytes() - before, keys.size()));
}

void
study_lookup(const Dataset &dataset, size_t repeats)
{
	auto row = [&](const char *variant) { return Case{"lookup", dataset.name, variant}; };
	const Keys &keys = dataset.keys;
	Lipp lipp(dataset);
	Lipp locked(dataset, default_options, true);
	Absl absl;
	Judy judy;

	row("lipp").record("load_ns", time_load(lipp, keys));
	row("lipp").record("bytes", per(lipp.bytes(), keys.size()));
	time_load(locked, keys);
	load_rival(row("absl"), absl, keys);
	load_rival(row("judy"), judy, keys);
	for (size_t round = 0; round < repeats; round++)
	{
		record_lookups(row("lipp"), lipp, keys);
		row("lipp").record("prefetched_ns", time_lookups<Pace::prefetched>(lipp, keys));
		record_lookups(row("absl"), absl, keys);
		record_lookups(row("lipp with locks"), locked, keys);
		row("lipp with locks")
			.record("prefetched_ns", time_lookups<Pace::prefetched>(locked, keys));
		record_lookups(row("judy"), judy, keys);
	}
	if (dataset.name != "serial")
		return;

	Array array(keys);

	for (size_t round = 0; round < repeats; round++)
		record_lookups(row("plain array"), array, keys);
}

/* All grow from empty, taking turns so that noise falls on all alike. */
static void
race_inserts(const char *study, const char *how, const Dataset &dataset, const Keys &keys)
{
	Lipp lipp(dataset);
	Absl absl;
	Judy judy;
	double totals[3] = {};

	for (size_t turn = 0; turn < INSERT_TURNS; turn++)
	{
		Keys slice(&keys[keys.size() * turn / INSERT_TURNS],
				   keys.data() + keys.size() * (turn + 1) / INSERT_TURNS);
		double share = per(slice.size(), keys.size());

		if (slice.empty())
			continue;
		totals[0] += share * time_inserts(lipp, slice);
		totals[1] += share * time_inserts(absl, slice);
		totals[2] += share * time_inserts(judy, slice);
	}

	auto record = [&](const char *variant, auto &index, double nanoseconds)
	{
		Case row{study, dataset.name, variant};

		row.record("ns", nanoseconds);
		row.record("then_lookup_ns", time_lookups(index, keys));
	};

	record("lipp", lipp, totals[0]);
	record("absl", absl, totals[1]);
	record("judy", judy, totals[2]);
	record_shape({"height", dataset.name, how}, lipp);
}

void
study_insert(const Dataset &dataset)
{
	race_inserts("insert", "random inserts", dataset, shuffled(dataset.keys));
}

void
study_append(const Dataset &dataset)
{
	race_inserts("append", "ascending inserts", dataset, dataset.keys);
	race_inserts("append_late", "5% late", dataset, arriving_late(dataset.keys));
}

/* Only looks up each key once. The script `instructions` does the counting. */
void
study_instructions(const Dataset &dataset)
{
	Lipp lipp(dataset, default_options, true);

	lipp.load(Lipp::entries_of(dataset.keys));
	for (uint64_t key : dataset.keys)
	{
		if (lipp.find(key) != value_of(key))
			throw std::runtime_error("a lookup gave a wrong answer");
	}
	Case{"instructions", dataset.name, "lipp with locks"}.record(
		"lookups", static_cast<double>(dataset.keys.size()));
}
