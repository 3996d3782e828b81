/* Timing an index, checking its answers, and printing the figures. */
#pragma once

#include "indexes.hpp"

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <stdexcept>

/* One line of the CSV, less the metric and its value. */
struct Case
{
	std::string study;
	std::string dataset;
	std::string variant;

	void record(const char *metric, double value) const
	{
		std::printf("%s,%s,%s,%s,%.6g\n", study.c_str(), dataset.c_str(), variant.c_str(), metric,
					value);
		(void) std::fflush(stdout);
	}
};

inline double
per(size_t dividend, size_t divisor)
{
	return static_cast<double>(dividend) / static_cast<double>(divisor);
}

template <typename Work>
double
nanoseconds_each(size_t count, Work work)
{
	auto start = std::chrono::steady_clock::now();

	work();
	return per(std::chrono::nanoseconds(std::chrono::steady_clock::now() - start).count(), count);
}

enum class Pace
{
	independent,
	chained,   /* each lookup waits for the one before, as in a nested loop */
	prefetched /* as a scan of an array of keys does it */
};

/* Fresh keys each time, or they would be in the CPU's cache. */
template <Pace pace = Pace::independent, typename Index>
double
time_lookups(Index &index, const Keys &keys)
{
	size_t count = std::clamp<size_t>(keys.size() / 20, 100000, 500000);
	Keys probes = sampled(keys, count + Lipp::GROUP);
	uint64_t wrong = 0;
	auto look_up = [&]
	{
		for (size_t i = 0; i < count; i++)
		{
			uint64_t key = probes[i];

			if constexpr (pace == Pace::prefetched)
			{
				if (i % Lipp::GROUP == 0)
					index.prefetch_group(&probes[i]);
			}
			wrong |= index.find(pace == Pace::chained ? key ^ wrong : key) ^ value_of(key);
		}
	};
	double nanoseconds = nanoseconds_each(count, look_up);

	if (wrong != 0)
		throw std::runtime_error("a lookup gave a wrong answer");
	return nanoseconds;
}

template <typename Index>
double
time_inserts(Index &index, const Keys &keys)
{
	auto insert = [&]
	{
		for (uint64_t key : keys)
			index.insert(key);
	};

	return nanoseconds_each(keys.size(), insert);
}

inline double
time_load(Lipp &lipp, const Keys &keys)
{
	Keys entries = Lipp::entries_of(keys);

	return nanoseconds_each(keys.size(), [&] { lipp.load(entries); });
}

inline void
record_shape(const Case &row, const Lipp &lipp)
{
	TreeStats stats = lipp.stats();
	TreeLevel total = tree_stats_total(&stats);

	row.record("bytes", per(lipp.bytes(), total.entries));
	row.record("height_avg", tree_stats_average_height(&stats));
	row.record("height_max", stats.height);
	row.record("outside_slot_%", 100 * per(total.overflow_entries, total.entries));
	/* A slot for each level below the directory, and perhaps an array. */
	row.record("lines_read",
			   tree_stats_average_height(&stats) - 1 + per(total.overflow_entries, total.entries));
}
