/* The paper's appendix B: kernels (figure 13), and alpha and beta (figures 14 and 15). */
#include "measure.hpp"
#include "studies.hpp"

#include <sstream>

void
study_kernels(const Dataset &dataset, size_t repeats)
{
	for (int kernel = 0; kernel <= KERNEL_AUTO; kernel++)
	{
		TreeOptions options = default_options;

		options.kernel = static_cast<TreeKernel>(kernel);

		Case row{"kernels", dataset.name, tree_kernel_name(options.kernel)};
		Lipp lipp(dataset, options);

		row.record("load_ns", time_load(lipp, dataset.keys));
		for (size_t round = 0; round < repeats; round++)
			row.record("lookup_ns", time_lookups(lipp, dataset.keys));
		record_shape(row, lipp);
	}
}

void
study_knobs(const Dataset &dataset)
{
	Keys keys = shuffled(dataset.keys);
	auto vary =
		[&](const char *name, double TreeOptions::*knob, std::initializer_list<double> settings)
	{
		for (double setting : settings)
		{
			TreeOptions options = default_options;
			std::ostringstream variant;

			options.*knob = setting;
			variant << name << ' ' << setting;

			Case row{"knobs", dataset.name, variant.str()};
			Lipp lipp(dataset, options);

			row.record("insert_ns", time_inserts(lipp, keys));
			row.record("lookup_ns", time_lookups(lipp, keys));
			row.record("adjustments", static_cast<double>(lipp.stats().adjustments));
			record_shape(row, lipp);
		}
	};

	vary("alpha", &TreeOptions::alpha, {0.05, 0.1, 0.5, 0.8});
	vary("beta", &TreeOptions::beta, {1.5, 2, 4, 8});
	vary("delta", &TreeOptions::delta, {1, 1.5, 2, 4});
}
