/*
 * The hooks that give a lipp index what core reserves for btree. The catalogs promise nothing
 * that depends on them, so one that does not run costs speed or gives an error.
 */
#ifndef LIPP_PLAN_HOOKS_H
#define LIPP_PLAN_HOOKS_H

extern void index_info_install_hook(void);
extern void paths_install_hook(void);
extern void upsert_install_hook(void);

#endif
