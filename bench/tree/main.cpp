/* The tree alone. Prints one measurement a line, as CSV. */
#include "studies.hpp"

#include <algorithm>
#include <cstdio>
#include <map>
#include <stdexcept>
#include <sys/prctl.h>

/* The studies of many settings take this fraction of the keys. */
static constexpr size_t SETTINGS_DIVISOR = 10;

static const char USAGE[] =
	"usage: tree_bench [--keys N] [--repeats N] [--longitudes FILE] [--flights FILE]\n"
	"                  [--sosd FILE] [--datasets LIST] [--studies LIST]\n"
	"studies: lookup,insert,append,height,fmcd,kernels,knobs\n"
	"         scale and instructions only if named";

class Arguments
{
  public:
	Arguments(int count, char **words)
	{
		for (int i = 1; i < count; i += 2)
		{
			if (values.count(words[i]) == 0 || i + 1 == count)
				throw std::runtime_error(USAGE);
			values[words[i]] = words[i + 1];
		}
	}

	const std::string &text(const char *name) const
	{
		return values.at(name);
	}

	size_t number(const char *name) const
	{
		const std::string &digits = text(name);

		if (digits.size() > 12 || digits.find_first_not_of("0123456789") != std::string::npos ||
			std::stoull("0" + digits) == 0)
			throw std::runtime_error(std::string(name) + " takes a positive number");
		return std::stoull(digits);
	}

	bool lists(const char *name, const std::string &item) const
	{
		return ("," + text(name) + ",").find("," + item + ",") != std::string::npos;
	}

  private:
	std::map<std::string, std::string> values = {
		{"--keys", "10000000"},
		{"--repeats", "3"},
		{"--longitudes", ""},
		{"--flights", ""},
		{"--sosd", ""},
		{"--datasets",
		 "serial,uniform,lognormal,clustered,bursty,duplicates,longitudes,longlat,flights,sosd"},
		{"--studies", "lookup,insert,append,height,fmcd,kernels,knobs"}};
};

static void
study_dataset(const Arguments &arguments, const Dataset &dataset)
{
	bool distinct = dataset.name != "duplicates";

	if (distinct && arguments.lists("--studies", "lookup"))
		study_lookup(dataset, arguments.number("--repeats"));
	if (arguments.lists("--studies", "height"))
		study_height(dataset);
	if (distinct && arguments.lists("--studies", "insert"))
		study_insert(dataset);
	if (distinct && arguments.lists("--studies", "append"))
		study_append(dataset);
	if (distinct && arguments.lists("--studies", "fmcd"))
		study_fmcd(dataset);
	if (distinct && arguments.lists("--studies", "instructions"))
		study_instructions(dataset);
}

static void
study_datasets(const Arguments &arguments)
{
	size_t count = arguments.number("--keys");

	for (const char *name : {"serial", "uniform", "lognormal", "clustered", "bursty", "duplicates"})
	{
		if (arguments.lists("--datasets", name))
			study_dataset(arguments, generate(name, count));
	}
	for (const char *name : {"longitudes", "longlat"})
	{
		if (arguments.lists("--datasets", name) && !arguments.text("--longitudes").empty())
			study_dataset(arguments, read_places(name, arguments.text("--longitudes")));
	}
	if (arguments.lists("--datasets", "flights") && !arguments.text("--flights").empty())
		study_dataset(arguments, read_flights(arguments.text("--flights")));
	if (arguments.lists("--datasets", "sosd") && !arguments.text("--sosd").empty())
		study_dataset(arguments, read_sosd(arguments.text("--sosd"), count));
}

static void
study_settings(const Arguments &arguments)
{
	size_t count = std::max<size_t>(arguments.number("--keys") / SETTINGS_DIVISOR, 1);

	if (arguments.lists("--studies", "kernels"))
	{
		for (const char *curve : {"pow2", "pow3", "pow4", "log", "exp"})
			study_kernels(along_curve(curve, count), arguments.number("--repeats"));
		study_kernels(generate("clustered", count), arguments.number("--repeats"));
	}
	if (arguments.lists("--studies", "knobs"))
	{
		for (const char *name : {"uniform", "clustered"})
			study_knobs(generate(name, count));
	}
}

int
main(int count, char **words)
{
	/* Which blocks get huge pages would depend on each contender's allocator, so none does. */
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	try
	{
		Arguments arguments(count, words);

		std::puts("study,dataset,variant,metric,value");
		if (arguments.text("--studies") != "scale")
			study_datasets(arguments);
		study_settings(arguments);
		if (arguments.lists("--studies", "scale"))
			study_scale(arguments.number("--keys"));
	}
	catch (const std::exception &error)
	{
		(void) std::fprintf(stderr, "tree_bench: %s\n", error.what());
		return 1;
	}
	return 0;
}
