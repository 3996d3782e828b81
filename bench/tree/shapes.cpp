/* Height and memory (the paper's table 6), by how the tree was filled and by its size. */
#include "measure.hpp"
#include "studies.hpp"

/* The trees that study_insert() and study_append() grow belong to this study too. */
void
study_height(const Dataset &dataset)
{
	Case row{"height", dataset.name, "bulk load"};
	Lipp lipp(dataset);

	row.record("ns", time_load(lipp, dataset.keys));
	record_shape(row, lipp);
}

static void
record_growth(const Case &row, const Dataset &dataset, const Keys &keys)
{
	Lipp lipp(dataset);
	double longest = 0;
	double total = 0;

	/* The clock is read seldom, so a pause includes the 255 inserts around it. */
	for (size_t first = 0; first < keys.size(); first += 256)
	{
		auto insert = [&]
		{
			for (size_t i = first; i < std::min(first + 256, keys.size()); i++)
				lipp.insert(keys[i]);
		};
		double nanoseconds = nanoseconds_each(1, insert);

		longest = std::max(longest, nanoseconds);
		total += nanoseconds;
	}
	row.record("ns", total / static_cast<double>(keys.size()));
	record_shape(row, lipp);
	row.record("longest_pause_ms", longest / 1e6);
	row.record("then_lookup_ns", time_lookups(lipp, keys));
}

void
study_scale(size_t count)
{
	for (const char *name : {"serial", "uniform"})
	{
		Dataset dataset = generate(name, count);
		std::string size = " of " + std::to_string(count);

		{
			Case row{"scale", name, "bulk load" + size};
			Lipp lipp(dataset);

			row.record("ns", time_load(lipp, dataset.keys));
			record_shape(row, lipp);
		}
		if (dataset.name == "serial")
			record_growth({"scale", name, "ascending inserts" + size}, dataset, dataset.keys);
		else
			record_growth({"scale", name, "random inserts" + size}, dataset,
						  shuffled(dataset.keys));
	}
}
