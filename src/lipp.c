/* Loading the library. */
#include "postgres.h"

#include "admin/admin.h"
#include "am/callbacks.h"
#include "fmgr.h"
#include "memory/limit.h"
#include "miscadmin.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	limit_define_setting();
	cache_init();
	lipp_define_options();
	if (process_shared_preload_libraries_in_progress)
		rewarm_register();
}
