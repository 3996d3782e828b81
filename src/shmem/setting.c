#include "shmem/setting.h"

#include "access/parallel.h"
#include "shmem/ram.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#define FALLBACK_LIMIT_MB 1024

/*
 * The library may first be loaded inside a parallel query. Without this flag, the server would then
 * refuse to apply the configured values, with a warning. Releases before November 2024 lack it.
 */
#ifndef GUC_ALLOW_IN_PARALLEL
#define GUC_ALLOW_IN_PARALLEL 0
#endif

/* What this process knows of a setting. */
typedef struct LocalSetting
{
	const char *name;
	GucSource source;
	bool hidden; /* the connection had a value of its own when the library was loaded */
} LocalSetting;

static LocalSetting locals[SETTINGS] = {[SETTING_MEMORY_LIMIT] = {.name = "lipp.memory_limit"},
										[SETTING_HUGE_PAGES] = {.name = "lipp.huge_pages"}};
static int memory_limit_kb;
static bool huge_pages_wanted = true;

static int
default_limit_kb(void)
{
	uint64 bytes = ram_bytes();
	uint64 megabytes = bytes != PG_UINT64_MAX ? bytes / 4 >> 20 : FALLBACK_LIMIT_MB;

	return (int) Min(megabytes, INT_MAX / 1024) * 1024;
}

static void
note_source(Setting setting, GucSource source)
{
	if (source <= PGC_S_ARGV)
		locals[setting].source = Max(locals[setting].source, source);
}

static bool
check_memory_limit(int *value, void **extra, GucSource source)
{
	note_source(SETTING_MEMORY_LIMIT, source);
	return true;
}

static bool
check_huge_pages(bool *value, void **extra, GucSource source)
{
	note_source(SETTING_HUGE_PAGES, source);
	return true;
}

static uint32
own_value(Setting setting)
{
	return setting == SETTING_MEMORY_LIMIT ? (uint32) memory_limit_kb : huge_pages_wanted;
}

static void
read_from_files(const char *name)
{
	ConfigVariable *first = NULL;
	ConfigVariable *last = NULL;

	ParseConfigFile(ConfigFileName, true, NULL, 0, 0, LOG, &first, &last);
	ParseConfigFile(PG_AUTOCONF_FILENAME, false, NULL, 0, 0, LOG, &first, &last);
	for (const ConfigVariable *line = first; line != NULL; line = line->next)
	{
		if (line->name != NULL && pg_strcasecmp(line->name, name) == 0)
			set_config_option(name, line->value, PGC_SIGHUP, PGC_S_FILE, GUC_ACTION_SET, true, LOG,
							  false);
	}
	FreeConfigVariables(first);
}

/*
 * Until a setting is defined, anybody can give it a value for a connection. The server rejects that
 * value now, but it has taken the place of the configured one, which must be read again.
 */
void
setting_define_all(void)
{
	for (LocalSetting *local = locals; local < locals + SETTINGS; local++)
		local->hidden = GetConfigOption(local->name, true, false) != NULL;
	memory_limit_kb = default_limit_kb();
	DefineCustomIntVariable(locals[SETTING_MEMORY_LIMIT].name,
							"Sets the shared memory that all lipp trees may hold together.",
							"An index whose tree does not fit is read from its pages instead.",
							&memory_limit_kb, memory_limit_kb, 0, INT_MAX, PGC_SIGHUP,
							GUC_UNIT_KB | GUC_ALLOW_IN_PARALLEL, check_memory_limit, NULL, NULL);
	DefineCustomBoolVariable(locals[SETTING_HUGE_PAGES].name,
							 "Moves lipp trees to huge pages where the system allows it.", NULL,
							 &huge_pages_wanted, true, PGC_SIGHUP, GUC_ALLOW_IN_PARALLEL,
							 check_huge_pages, NULL, NULL);
	for (LocalSetting *local = locals; local < locals + SETTINGS; local++)
	{
		local->hidden = local->hidden && local->source < PGC_S_FILE;
		if (local->hidden)
			read_from_files(local->name);
	}
}

/* How recent this process's value is. The value of the highest rank holds for the whole cluster. */
static uint64
rank_of(const LocalSetting *local)
{
	/* A parallel worker has its leader's values, however old, and the postmaster's time. */
	if (unlikely(IsParallelWorker()))
		return 1;
	/* No reload overrides the server's command line. */
	if (unlikely(local->source == PGC_S_ARGV))
		return PG_UINT64_MAX;
	/* A value that we read from the files may be newer than the reload, so it ranks just below. */
	return (uint64) PgReloadTime - local->hidden;
}

uint32
setting_value(Setting setting)
{
	SharedSetting *cluster = &shared->settings[setting];
	uint64 rank = rank_of(&locals[setting]);

	if (unlikely(rank > pg_atomic_read_u64(&cluster->rank)))
	{
		SpinLockAcquire(&cluster->mutex);
		if (rank > pg_atomic_read_u64(&cluster->rank))
		{
			pg_atomic_write_u32(&cluster->value, own_value(setting));
			/* Whoever sees this rank must not go on to read an older value. */
			pg_write_barrier();
			pg_atomic_write_u64(&cluster->rank, rank);
		}
		SpinLockRelease(&cluster->mutex);
	}
	pg_read_barrier(); /* pairs with the one above */
	return pg_atomic_read_u32(&cluster->value);
}
