/* The handler: what the access method can do, and what each column of an index can. */
#include "am/callbacks.h"

#include "access/xlog.h"
#include "build/ddl.h"
#include "commands/vacuum.h"
#include "fmgr.h"
#include "key/opclass.h"
#include "plan/cost.h"
#include "plan/family.h"
#include "scan/reader.h"
#include "utils/lsyscache.h"

SQL_FUNCTION(lipp_handler);

#if CORE_TAKES_ANY_ORDERED_INDEX

/*
 * Our strategies 1 to 5 are btree's, and so are the comparison types; the others promise no order.
 * A merge join sorts by the oldest family that calls its operator an equality. That must not be one
 * of ours, so a family that is older than btree's denies it.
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

/* Core also asks about indexes whose pages cannot be read. */
static bool
has_readable_pages(Relation index)
{
	return index->rd_rel->relkind == RELKIND_INDEX && index->rd_index->indisvalid &&
		   !RELATION_IS_OTHER_TEMP(index) &&
		   !(index->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && RecoveryInProgress());
}

/* The answer can depend on the codes that the index was built with. */
static bool
lipp_can_return(Relation relation, int column)
{
	if (column > IndexRelationGetNumberOfKeyAttributes(relation) ||
		key_type_is_returnable(key_column_type(relation, column - 1, KEY_FORMAT_OLD),
							   KEY_FORMAT_OLD))
		return true;
	return key_type_is_returnable(key_column_type(relation, column - 1, KEY_FORMAT_NEWEST),
								  KEY_FORMAT_NEWEST) &&
		   (!has_readable_pages(relation) ||
			lipp_index(relation)->layout->columns[column - 1].returnable);
}

/* Returns whether it has an answer; otherwise the server gives its usual one. */
static bool
lipp_property(Oid index, int column, IndexAMProperty property, const char *name, bool *holds,
			  bool *isnull)
{
	bool about_order = property == AMPROP_ORDERABLE || property == AMPROP_ASC ||
					   property == AMPROP_DESC || property == AMPROP_NULLS_FIRST ||
					   property == AMPROP_NULLS_LAST;
	Oid class = column > 0 && about_order ? get_index_column_opclass(index, column) : InvalidOid;
	Oid family;
	Oid type;

	if (!OidIsValid(class) || !get_opclass_opfamily_and_input_type(class, &family, &type) ||
		key_type_is_ordered(key_class_type(family, type)))
		return false;
	*holds = false;
	return true;
}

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
