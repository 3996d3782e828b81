/*
 * Changing pages and logging that, in records that replay without this library.
 *
 * GenericXLogFinish() finds a change by comparing whole pages, which costs several times a btree
 * insert. So appends write the generic record's fragments themselves. The tests run this under
 * wal_consistency_checking.
 */
#include "store/internal.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "utils/rel.h"

void
wal_edit_pages(Relation index, PageEdit *edits, int count)
{
	bool logged = RelationNeedsWAL(index);
	uint8 blocks = 0;

	START_CRIT_SECTION();
	if (logged)
		XLogBeginInsert();
	for (int i = 0; i < count; i++)
	{
		PageEdit *edit = &edits[i];
		char *target = BufferGetPage(edit->buffer) + edit->place[0];

		AssertBufferIsWritable(edit->buffer);
		Assert(edit->place[0] + edit->place[1] <= BLCKSZ);
		memcpy(target, edit->bytes, edit->place[1]);
		if (i == 0 || edit->buffer != edits[i - 1].buffer)
		{
			MarkBufferDirty(edit->buffer);
			if (logged)
				XLogRegisterBuffer(blocks++, edit->buffer, REGBUF_STANDARD);
		}
		if (logged)
		{
			XLogRegisterBufData(blocks - 1, (char *) edit->place, sizeof(edit->place));
			XLogRegisterBufData(blocks - 1, target, edit->place[1]);
		}
	}
	if (logged)
	{
		XLogRecPtr lsn = XLogInsert(RM_GENERIC_ID, 0);

		for (int i = 0; i < count; i++)
			PageSetLSN(BufferGetPage(edits[i].buffer), lsn);
	}
	END_CRIT_SECTION();
}

void
wal_replace_page(Buffer buffer, const char *image, bool logged)
{
	AssertBufferIsWritable(buffer);
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), image, BLCKSZ);
	MarkBufferDirty(buffer);
	if (logged)
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
}
