/* Why an index has no resident tree. */
#ifndef LIPP_CACHE_ABSENCE_H
#define LIPP_CACHE_ABSENCE_H

typedef enum Absence
{
	ABSENCE_NONE,
	ABSENCE_NOT_ASKED,
	ABSENCE_LOADING,
	ABSENCE_OVER_LIMIT,
	ABSENCE_SYSTEM_FULL,
	ABSENCE_DISCARDED, /* it was too far behind the log, or a change of it failed */
	/* These count as evictions. */
	ABSENCE_MADE_ROOM,
	ABSENCE_OUTGREW_ROOM,
	ABSENCE_LIMIT_LOWERED,
	ABSENCE_EVICTED_BY_USER
} Absence;

#endif
