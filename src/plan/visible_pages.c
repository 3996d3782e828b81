#include "plan/visible_pages.h"

#include "access/table.h"
#include "access/visibilitymap.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"

#define SAMPLED_PAGES 32

double
visible_pages_lost(PlannerInfo *root, const RelOptInfo *rel)
{
	if (rel->allvisfrac <= 0)
		return 0;

	Relation table = table_open(planner_rt_fetch(rel->relid, root)->relid, NoLock);
	Buffer map = InvalidBuffer;
	int visible = 0;

	for (int i = 0; i < SAMPLED_PAGES; i++)
		visible +=
			VM_ALL_VISIBLE(table, (BlockNumber) ((i + 0.5) / SAMPLED_PAGES * rel->pages), &map);
	if (map != InvalidBuffer)
		ReleaseBuffer(map);
	table_close(table, NoLock);
	/* One page of the sample may be off by chance. */
	return Max(rel->allvisfrac - (visible + 1.0) / SAMPLED_PAGES, 0);
}
