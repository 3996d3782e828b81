/*
 * Preloaded into a test's server, to hold a process inside a system call, and to note syncs.
 * A process is held for as long as the directory LIPP_SHIM_DIR has the file "<call>.<its id>",
 * and makes "held.<its id>" to say so.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#define NAP_MICROSECONDS 5000

static void
name_file(char *path, const char *name)
{
	snprintf(path, PATH_MAX, "%s/%s.%d", getenv("LIPP_SHIM_DIR"), name, getpid());
}

static bool
is_ordered(const char *call)
{
	char order[PATH_MAX];

	name_file(order, call);
	return access(order, F_OK) == 0;
}

static void
hold(const char *call)
{
	char held[PATH_MAX];

	name_file(held, "held");
	close(creat(held, 0600));
	while (is_ordered(call))
		usleep(NAP_MICROSECONDS);
}

/* False if the descriptor is not of a relation's file. */
static bool
relation_path(int descriptor, char *target)
{
	char proc_path[PATH_MAX];

	snprintf(proc_path, sizeof(proc_path), "/proc/self/fd/%d", descriptor);
	memset(target, 0, PATH_MAX);
	return readlink(proc_path, target, PATH_MAX - 1) > 0 && strstr(target, "/base/") != NULL;
}

static void
before_write(int descriptor)
{
	char path[PATH_MAX];

	if (is_ordered("write") && relation_path(descriptor, path))
		hold("write");
}

/* The C library declares these with reserved names for their parameters. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
ssize_t
pwrite(int descriptor, const void *bytes, size_t count, off_t offset)
{
	before_write(descriptor);
	return ((__typeof__(&pwrite)) dlsym(RTLD_NEXT, "pwrite"))(descriptor, bytes, count, offset);
}

ssize_t
pwritev(int descriptor, const struct iovec *parts, int count, off_t offset)
{
	before_write(descriptor);
	return ((__typeof__(&pwritev)) dlsym(RTLD_NEXT, "pwritev"))(descriptor, parts, count, offset);
}

/* A writer calls it inside its gate, when its tree takes more memory. */
int
madvise(void *start, size_t bytes, int advice)
{
	if (advice == MADV_POPULATE_WRITE && is_ordered("madvise"))
		hold("madvise");
	return ((__typeof__(&madvise)) dlsym(RTLD_NEXT, "madvise"))(start, bytes, advice);
}

/* Notes the file, and the magic number that it has by then. */
int
fsync(int descriptor)
{
	char path[PATH_MAX];
	char list[PATH_MAX];

	name_file(list, "synced");

	FILE *file = relation_path(descriptor, path) ? fopen(list, "a") : NULL;
	unsigned char magic[4] = {0};

	if (file != NULL)
	{
		ssize_t got = pread(descriptor, magic, sizeof(magic), 24);

		fprintf(file, "%s %.*s\n", path, (int) (got > 0 ? got : 0), magic);
		fclose(file);
	}
	return ((__typeof__(&fsync)) dlsym(RTLD_NEXT, "fsync"))(descriptor);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
