/*
 * Pause points are controlled through files, which work under any lock and in any process.
 * They are in the data directory's folder lipp_pause:
 *
 *	NAME.PID, NAME.any	Arms the point once, for one process or for the first to come.
 *	NAME.PID.held		The same file, renamed by the process that has come. It waits while the
 *						file is empty, fails if it is not, and goes on when it is gone.
 *	NAME.count			Grows by one byte at each visit.
 */
#include "postgres.h"

#include "pause.h"

#ifdef LIPP_PAUSE_POINTS

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/pmsignal.h"

#define FOLDER "lipp_pause"
#define POLL_MICROSECONDS 1000

/* Each process looks only once, so that other tests make no system call at each point. */
static bool
pause_points_enabled(void)
{
	static bool looked;
	static bool enabled;

	if (!looked)
		enabled = access(FOLDER, F_OK) == 0;
	looked = true;
	return enabled;
}

static void
count_visit(const char *name)
{
	char path[MAXPGPATH];

	snprintf(path, sizeof(path), FOLDER "/%s.count", name);

	int file = open(path, O_WRONLY | O_APPEND);

	if (file < 0)
		return;
	if (write(file, ".", 1) != 1)
		elog(WARNING, "could not write to file \"%s\": %m", path);
	close(file);
}

/* Renaming is atomic, so only one process can take an armed point. */
static bool
take_point(const char *name, const char *held)
{
	char own[MAXPGPATH];
	char any[MAXPGPATH];

	snprintf(own, sizeof(own), FOLDER "/%s.%d", name, MyProcPid);
	snprintf(any, sizeof(any), FOLDER "/%s.any", name);
	return rename(own, held) == 0 || rename(any, held) == 0;
}

void
pause_point_reached(const char *name)
{
	char held[MAXPGPATH];
	struct stat status;

	Assert(CritSectionCount == 0);
	if (!pause_points_enabled())
		return;
	count_visit(name);
	snprintf(held, sizeof(held), FOLDER "/%s.%d.held", name, MyProcPid);
	if (!take_point(name, held))
		return;

	/* A lightweight lock holds off interrupts, so test ProcDiePending to let the server stop. */
	while (stat(held, &status) == 0 && !ProcDiePending && PostmasterIsAlive())
	{
		if (status.st_size > 0)
		{
			unlink(held);
			ereport(ERROR, errcode(ERRCODE_IO_ERROR), errmsg("failed at pause point \"%s\"", name));
		}
		CHECK_FOR_INTERRUPTS();
		pg_usleep(POLL_MICROSECONDS);
	}
}

#endif
