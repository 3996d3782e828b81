/* Key sets: generated, real, or from an SOSD file. */
#pragma once

#include <cstdint>
#include <string>
#include <vector>

using Keys = std::vector<uint64_t>;

struct Dataset
{
	std::string name;
	Keys keys; /* sorted; distinct, as the rivals are maps, except for "duplicates" */
	bool floats = false;
};

Dataset generate(const std::string &name, size_t count);

/* Keys that lie along pow2, pow3, pow4, log or exp, as in the paper's figure 13. */
Dataset along_curve(const std::string &name, size_t count);

/* "longitudes" or "longlat", from lines of a longitude and a latitude. */
Dataset read_places(const std::string &name, const std::string &path);

/* "flights", in microseconds, from lines of seconds. */
Dataset read_flights(const std::string &path);
Dataset read_sosd(const std::string &path, size_t limit);

Keys shuffled(Keys keys);

/* Sorted keys as they would arrive if one in 20 were late, by up to 10,000 keys. */
Keys arriving_late(const Keys &keys);
Keys sampled(const Keys &keys, size_t count);
