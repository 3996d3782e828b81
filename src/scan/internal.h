/* The steps of reader_next_batch(), shared by the files of the reader. */
#ifndef LIPP_SCAN_INTERNAL_H
#define LIPP_SCAN_INTERNAL_H

#include "scan/reader.h"

/* batch.c. Reads from the cursor on, and moves it. The batch may come back empty. */
extern void batch_read(IndexReader *reader);

/* shared_cursor.c. The same, from the cursor that parallel workers share. */
extern void batch_read_shared(IndexReader *reader);

/* visibility.c. Sets the batch's `all_visible`. Leaves pages of the map pinned in the reader. */
extern void visibility_check_batch(IndexReader *reader);

#endif
