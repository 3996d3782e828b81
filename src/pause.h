/*
 * Pause points: named places where a test can hold a process, make it fail, or count its visits.
 * They exist only in a build made with "make PAUSE_POINTS=1". t/lib/PausePoints.pm controls them.
 *
 * A point may stand under any lock, but not in a critical section, since it can throw. PostgreSQL's
 * own injection points need version 17 and a server that was built for them.
 */
#ifndef LIPP_PAUSE_H
#define LIPP_PAUSE_H

#ifdef LIPP_PAUSE_POINTS
extern void pause_point_reached(const char *name);
#define PAUSE_POINT(name) pause_point_reached(name)
#else
#define PAUSE_POINT(name) ((void) 0)
#endif

#endif
