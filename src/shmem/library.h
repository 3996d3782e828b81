/* The copy of the library that this process runs. An upgrade can replace its file at any time. */
#ifndef LIPP_SHMEM_LIBRARY_H
#define LIPP_SHMEM_LIBRARY_H

#include "postgres.h"

extern void library_init(void);
/* Differs between any two builds whose sources differ. */
extern uint64 library_stamp(void);
/* The name by which a parallel or background worker loads the file. It fits bgw_library_name. */
extern const char *library_file(void);
/* Whether a worker that started now would find another file under that name. */
extern bool library_was_replaced(void);

#endif
