#include "shmem/library.h"

#include <dlfcn.h>
#include <sys/stat.h>

#include "miscadmin.h"
#include "postmaster/bgworker.h"

static char path[MAXPGPATH];
static struct stat loaded;
static bool preloaded;

void
library_init(void)
{
	Dl_info found;

	strlcpy(path, dladdr(path, &found) != 0 ? found.dli_fname : "lipp", sizeof(path));
	preloaded = process_shared_preload_libraries_in_progress;
	if (stat(path, &loaded) != 0)
		memset(&loaded, 0, sizeof(loaded));
}

uint64
library_stamp(void)
{
	/* The Makefile's hash of the sources. */
	return LIPP_SOURCE_STAMP;
}

/* Before 17 a worker's field is short. A long path then gives way to the name that led to it. */
const char *
library_file(void)
{
	static char name[sizeof(((BackgroundWorker *) NULL)->bgw_library_name)];
	const char *separator = last_dir_separator(path);

	if (strlen(path) < sizeof(name) || separator == NULL)
		return path;

	bool in_libdir = (size_t) (separator - path) == strlen(pkglib_path) &&
					 path_is_prefix_of_path(pkglib_path, path);

	snprintf(name, sizeof(name), "%s%s", in_libdir ? "$libdir/" : "", separator + 1);
	return name;
}

/* Workers inherit a preloaded library, and never read its file. */
bool
library_was_replaced(void)
{
	struct stat now;

	return !preloaded &&
		   (stat(path, &now) != 0 || now.st_dev != loaded.st_dev || now.st_ino != loaded.st_ino);
}
