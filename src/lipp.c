/* Loading the library. */
#include "postgres.h"

#include "admin/admin.h"
#include "am/callbacks.h"
#include "am/key_lock.h"
#include "build/ddl.h"
#include "cache/insert_buffer.h"
#include "fmgr.h"
#include "join/join.h"
#include "key/lossy.h"
#include "shmem/library.h"
#include "shmem/setting.h"
#include "miscadmin.h"
#include "plan/hooks.h"
#include "utils/guc.h"
#include "worker/worker.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	library_init();
	setting_define_all();
	cache_init();
	key_lock_init();
	lossy_init();
	lipp_define_options();
	index_info_install_hook();
	paths_install_hook();
	executor_install_hooks();
	ddl_install_hooks();
	join_init();
	/* Last, so that they are known to run from the first statement on. */
	insert_buffer_install_hooks();
	if (process_shared_preload_libraries_in_progress)
		rewarm_register();
	MarkGUCPrefixReserved("lipp");
}
