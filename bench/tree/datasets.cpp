#include "datasets.hpp"

#include "c_tree.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <stdexcept>

static Dataset
in_order(Dataset dataset)
{
	Keys &keys = dataset.keys;

	std::sort(keys.begin(), keys.end());
	if (dataset.name != "duplicates")
		keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
	return dataset;
}

Dataset
generate(const std::string &name, size_t count)
{
	const KeySet *set = key_set_named(name.c_str());
	Keys keys(count);

	random_start(0);
	for (size_t row = 0; row < count; row++)
		keys[row] = set->key(row);
	return in_order({name, std::move(keys), set->floats});
}

Dataset
along_curve(const std::string &name, size_t count)
{
	Keys keys(count);

	random_start(0);
	for (uint64_t &key : keys)
	{
		double x = random_fraction();

		if (name == "log")
			x = std::log1p(1e6 * x) / std::log1p(1e6);
		else if (name == "exp")
			x = std::exp(20 * (x - 1));
		else
			x = std::pow(x, name.back() - '0');
		key = static_cast<uint64_t>(x * 0x1p62);
	}
	return in_order({name, std::move(keys)});
}

Dataset
read_places(const std::string &name, const std::string &path)
{
	std::ifstream file(path);
	Keys keys;

	for (double longitude = 0, latitude = 0; file >> longitude >> latitude;)
		keys.push_back(key_from_double(name == "longlat" ? 180 * std::floor(longitude) + latitude
														 : longitude));
	if (!file.eof() || keys.empty())
		throw std::runtime_error("cannot read lines of a longitude and a latitude from " + path);
	return in_order({name, std::move(keys), true});
}

Dataset
read_flights(const std::string &path)
{
	std::ifstream file(path);
	Keys keys;

	for (uint64_t seconds = 0; file >> seconds;)
		keys.push_back(KEY_ZERO + seconds * 1000000);
	if (!file.eof() || keys.empty())
		throw std::runtime_error("cannot read lines of seconds from " + path);
	return in_order({"flights", std::move(keys)});
}

/* At most `limit` keys, taken evenly from the whole file. */
Dataset
read_sosd(const std::string &path, size_t limit)
{
	std::ifstream file(path, std::ios::binary);
	uint64_t count = 0;

	if (!file.read(reinterpret_cast<char *>(&count), sizeof(count)) || count == 0)
		throw std::runtime_error("cannot read a count of keys from SOSD file " + path);

	uint64_t bytes = std::filesystem::file_size(path) - sizeof(count);
	auto width = static_cast<std::streamsize>(bytes / count);

	if (bytes % count != 0 || (width != 4 && width != 8))
		throw std::runtime_error(path + " is truncated or not in SOSD format");

	Keys keys(std::min<uint64_t>(count, limit));
	uint64_t position = 0;

	for (size_t i = 0; i < keys.size(); i++)
	{
		auto wanted = static_cast<uint64_t>(DoubleWord{i} * count / keys.size());

		file.ignore(static_cast<std::streamsize>(wanted - position) * width);
		file.read(reinterpret_cast<char *>(&keys[i]), width);
		position = wanted + 1;
	}
	if (!file)
		throw std::runtime_error("cannot read SOSD file " + path);
	return in_order({"sosd", std::move(keys)});
}

Keys
shuffled(Keys keys)
{
	for (size_t i = 1; i < keys.size(); i++)
		std::swap(keys[i], keys[random_below(i + 1)]);
	return keys;
}

Keys
arriving_late(const Keys &keys)
{
	std::vector<std::pair<size_t, uint64_t>> arrivals(keys.size());
	Keys arrived(keys.size());

	for (size_t i = 0; i < keys.size(); i++)
		arrivals[i] = {i + (random_below(20) == 0 ? 1 + random_below(10000) : 0), keys[i]};
	std::sort(arrivals.begin(), arrivals.end());
	for (size_t i = 0; i < keys.size(); i++)
		arrived[i] = arrivals[i].second;
	return arrived;
}

Keys
sampled(const Keys &keys, size_t count)
{
	Keys sample(count);

	for (uint64_t &key : sample)
		key = keys[random_below(keys.size())];
	return sample;
}
