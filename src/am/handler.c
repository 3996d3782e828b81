#include "am/callbacks.h"

#include "build/ddl.h"
#include "key/opclass.h"
#include "commands/vacuum.h"
#include "fmgr.h"
#include "plan/cost.h"
#include "plan/family.h"
#include "scan/reader.h"

SQL_FUNCTION(lipp_handler);

#if CORE_TAKES_ANY_ORDERED_INDEX
/*
 * btree's strategy numbers are the comparison types. The others of ours promise no order. A merge
 * join sorts by the oldest family that owns up to its equality, which must not be one of ours.
 */
static CompareType
comparison_of_strategy(StrategyNumber strategy, Oid family)
{
	if (strategy > COMPARE_GT || (strategy == COMPARE_EQ && !family_follows_btree(family)))
		return COMPARE_INVALID;
	return (CompareType) strategy;
}

static StrategyNumber
strategy_of_comparison(CompareType comparison, Oid family)
{
	return comparison <= COMPARE_GT ? (StrategyNumber) comparison : InvalidStrategy;
}
#endif

Datum
lipp_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	ddl_prepare_missed_statement();
	routine->amstrategies = KEY_STRATEGIES;
	routine->amsupport = KEY_HASH_FUNCTION;
	routine->amcanorder = true;
	routine->amcanbackward = true;
	routine->amcanunique = true;
	routine->amcanmulticol = true;
	routine->amoptionalkey = true;
	routine->amsearcharray = true;
	routine->amsearchnulls = true;
	routine->amclusterable = true;
	routine->ampredlocks = true;
	routine->amcanparallel = true;
	routine->amcaninclude = true;
	routine->amusemaintenanceworkmem = true;
	routine->amparallelvacuumoptions =
		VACUUM_OPTION_PARALLEL_BULKDEL | VACUUM_OPTION_PARALLEL_CLEANUP;
#if CORE_TAKES_ANY_ORDERED_INDEX
	routine->amconsistentequality = routine->amconsistentordering = true;
	routine->amtranslatestrategy = comparison_of_strategy;
	routine->amtranslatecmptype = strategy_of_comparison;
#endif

	routine->ambuild = lipp_build;
	routine->ambuildempty = lipp_build_empty;
	routine->ambuildphasename = lipp_build_phase_name;
	routine->aminsert = lipp_insert;
	routine->ambulkdelete = lipp_bulk_delete;
	routine->amvacuumcleanup = lipp_vacuum_cleanup;
	routine->amcanreturn = lipp_can_return;
	routine->amcostestimate = cost_estimate;
	routine->amoptions = lipp_parse_options;
	routine->amproperty = lipp_property;
	routine->amvalidate = lipp_validate;
	routine->ambeginscan = lipp_begin_scan;
	routine->amrescan = lipp_rescan;
	routine->amgettuple = lipp_get_tuple;
	routine->amgetbitmap = lipp_get_bitmap;
	routine->amendscan = lipp_end_scan;
	routine->ammarkpos = lipp_mark_position;
	routine->amrestrpos = lipp_restore_position;
	routine->amestimateparallelscan = lipp_estimate_parallel_scan;
	routine->aminitparallelscan = reader_shared_reset;
	routine->amparallelrescan = lipp_parallel_rescan;
	PG_RETURN_POINTER(routine);
}
