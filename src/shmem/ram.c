#include "shmem/ram.h"

#include <unistd.h>

#include "storage/fd.h"

/* Where systemd and every container runtime mount the groups. */
#define GROUPS_V2 "/sys/fs/cgroup"
#define GROUPS_V1 "/sys/fs/cgroup/memory"

/* A missing file, and the word "max", stand for no limit. */
static uint64
limit_in_file(const char *mount, const char *group, const char *name)
{
	char buffer[MAXPGPATH];

	snprintf(buffer, sizeof(buffer), "%s%s/%s", mount, group, name);

	FILE *file = AllocateFile(buffer, "r");

	if (file == NULL)
		return PG_UINT64_MAX;

	bool is_number =
		fgets(buffer, sizeof(buffer), file) != NULL && isdigit((unsigned char) buffer[0]);

	FreeFile(file);
	return is_number ? strtou64(buffer, NULL, 10) : PG_UINT64_MAX;
}

/* Every group above ours binds too. In a container, only the topmost may be there to see. */
static uint64
limit_of_group(const char *mount, char *group, const char *name)
{
	uint64 least = limit_in_file(mount, group, name);

	for (char *slash; (slash = strrchr(group, '/')) != NULL;)
	{
		*slash = '\0';

		uint64 limit = limit_in_file(mount, group, name);

		least = Min(least, limit);
	}
	return least;
}

/* A line is "hierarchy:controllers:group". Version 2 names no controller. */
static uint64
limit_of_line(char *line)
{
	char *controllers = strchr(line, ':');
	char *group = controllers != NULL ? strchr(++controllers, ':') : NULL;

	if (group == NULL)
		return PG_UINT64_MAX;
	*group++ = '\0';
	group[strcspn(group, "\n")] = '\0';
	if (*controllers == '\0')
		return limit_of_group(GROUPS_V2, group, "memory.max");
	if (strstr(controllers, "memory") != NULL)
		return limit_of_group(GROUPS_V1, group, "memory.limit_in_bytes");
	return PG_UINT64_MAX;
}

uint64
ram_bytes(void)
{
	long pages = sysconf(_SC_PHYS_PAGES);
	uint64 least = pages > 0 ? (uint64) pages * (uint64) sysconf(_SC_PAGESIZE) : PG_UINT64_MAX;
	FILE *groups = AllocateFile("/proc/self/cgroup", "r");
	char line[MAXPGPATH];

	if (groups == NULL)
		return least;
	while (fgets(line, sizeof(line), groups) != NULL)
	{
		uint64 limit = limit_of_line(line);

		least = Min(least, limit);
	}
	FreeFile(groups);
	return least;
}
