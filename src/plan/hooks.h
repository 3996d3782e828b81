/*
 * The hooks that give a lipp index what core reserves for btree. The catalogs promise nothing that
 * depends on them, so one that does not run costs speed or gives an error. docs/planner.md has an
 * overview.
 */
#ifndef LIPP_PLAN_HOOKS_H
#define LIPP_PLAN_HOOKS_H

#include "postgres.h"

#include "nodes/execnodes.h"

/* Each is called once, when the library is loaded. */
extern void index_info_install_hook(void);
extern void paths_install_hook(void);
extern void executor_install_hooks(void);

/* What executor.c does to each node of a plan that has started, in the query's memory context. */

/* upsert.c. Before 18: opens an upsert's indexes, which core would refuse to. */
extern void upsert_prepare_node(PlanState *node);

/* recheck.c. Makes a scan's recheck use the arguments that the index has computed. */
extern void recheck_prepare_node(PlanState *node);

#endif
