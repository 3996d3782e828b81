/*
 * FMCD against least squares (the paper's figure 11). The tree has no use for regression,
 * so both fit the same shard-sized runs of keys to the same number of four-entry slots.
 */
#include "measure.hpp"
#include "studies.hpp"

static constexpr size_t NODE_KEYS = 24576;
static constexpr size_t SLOT_KEYS = 4;

static Model
fit_by_fmcd(const uint64_t *keys, size_t count, uint32_t slots)
{
	Model model{};

	fmcd_set_line(&model, keys, count, slots, fmcd(keys, count, slots, SIZE_MAX));
	return model;
}

struct Line
{
	uint64_t origin;
	double slope;
	double intercept;
	uint32_t slots;
};

static Line
fit_by_regression(const uint64_t *keys, size_t count, uint32_t slots)
{
	auto n = static_cast<double>(count);
	double sum_x = 0;
	double sum_xx = 0;
	double sum_xy = 0;

	for (size_t i = 0; i < count; i++)
	{
		auto x = static_cast<double>(keys[i] - keys[0]);

		sum_x += x;
		sum_xx += x * x;
		sum_xy += x * (static_cast<double>(i) + 0.5);
	}

	double slope = (sum_xy - sum_x * n / 2) / (sum_xx - sum_x * sum_x / n) * slots / n;

	return {keys[0], slope, slots / 2.0 - slope * sum_x / n, slots};
}

static uint32_t
slot_of(const Model &model, uint64_t key)
{
	return kernel_slot(&model, key);
}

static uint32_t
slot_of(const Line &line, uint64_t key)
{
	double slot = line.slope * static_cast<double>(key - line.origin) + line.intercept;

	return static_cast<uint32_t>(std::clamp(slot, 0.0, line.slots - 1.0));
}

template <typename Fitter>
static void
record_fits(const Case &row, const Keys &keys, Fitter fit)
{
	size_t count = std::min(NODE_KEYS, keys.size());
	size_t nodes = keys.size() / count;
	auto slots = static_cast<uint32_t>(TREE_DEFAULT_DELTA * per(count, SLOT_KEYS)) + 4;
	std::vector<decltype(fit(nullptr, 0, 0))> models(nodes);
	size_t degrees = 0;
	size_t conflicting = 0;
	auto fit_all = [&]
	{
		for (size_t node = 0; node < nodes; node++)
			models[node] = fit(&keys[node * count], count, slots);
	};

	row.record("fit_ns", nanoseconds_each(nodes * count, fit_all));
	for (size_t node = 0; node < nodes; node++)
	{
		std::vector<size_t> loads(slots);

		for (size_t i = node * count; i < (node + 1) * count; i++)
			conflicting += ++loads[slot_of(models[node], keys[i])] > SLOT_KEYS;
		degrees += *std::max_element(loads.begin(), loads.end());
	}
	row.record("conflict_degree", per(degrees, nodes));
	row.record("conflicting_%", 100 * per(conflicting, nodes * count));
}

void
study_fmcd(const Dataset &dataset)
{
	if (dataset.keys.size() < 2)
		return;
	record_fits({"fmcd", dataset.name, "FMCD"}, dataset.keys, fit_by_fmcd);
	record_fits({"fmcd", dataset.name, "regression"}, dataset.keys, fit_by_regression);
}
