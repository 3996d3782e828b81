/* Running the join: for each outer row of the batch in turn, the entries that its probes find. */
#include "join/state.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/predicate.h"

bool join_needs_drain_marks;

static void
begin_join(CustomScanState *node, EState *executor, int flags)
{
	LippJoinState *state = (LippJoinState *) node;
	const JoinPlan *plan = &state->plan;

	Assert((flags & (EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK)) == 0);
	node->custom_ps = list_make1(ExecInitNode(
		linitial(castNode(CustomScan, node->ss.ps.plan)->custom_plans), executor, flags));
	node->ss.ps.ps_ExprContext->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	state->outer_count = list_length(plan->outer_columns);
	state->inner_count = list_length(plan->tables[0].attributes);
	state->inner_filter = ExecInitQual(plan->inner_filter, &node->ss.ps);
	state->join_filter = ExecInitQual(plan->join_filter, &node->ss.ps);
	state->scans = palloc0((size_t) plan->table_count * sizeof(InnerScan));
	for (int i = 0; i < plan->table_count; i++)
		state->scans[i].planned = &plan->tables[i];

	/* The last columns of the scan tuple are only for EXPLAIN, and stay NULL. */
	memset(node->ss.ss_ScanTupleSlot->tts_isnull, true,
		   (size_t) node->ss.ss_ScanTupleSlot->tts_tupleDescriptor->natts);
	outer_rows_begin(state);
	if (plan->routing_condition >= 0 && (flags & EXEC_FLAG_EXPLAIN_ONLY) == 0)
		state->router = partition_router_begin(state);
	join_needs_drain_marks |= plan->outer_may_throw;
}

/* Starts a scan tuple with the current outer row. The inner columns are the caller's to set. */
static inline TupleTableSlot *
start_tuple(LippJoinState *state)
{
	TupleTableSlot *slot = state->custom.ss.ss_ScanTupleSlot;
	ptrdiff_t first = (ptrdiff_t) state->position.row * state->column_count;

	ResetExprContext(state->custom.ss.ps.ps_ExprContext);
	ExecClearTuple(slot);
	for (int i = 0; i < state->outer_count; i++)
	{
		slot->tts_values[i] = state->rows.values[first + i];
		slot->tts_isnull[i] = state->rows.isnull[first + i];
	}
	return ExecStoreVirtualTuple(slot);
}

/* Compares the inner row's real values with the outer row's arguments. */
static pg_noinline bool
passes_recheck(LippJoinState *state, const IndexReader *reader)
{
	PlanState *node = &state->custom.ss.ps;
	const Datum *arguments =
		state->rows.values + (ptrdiff_t) state->position.row * state->column_count;
	MemoryContext caller = MemoryContextSwitchTo(node->ps_ExprContext->ecxt_per_tuple_memory);
	bool passes = true;

	for (int i = 0; passes && i < list_length(state->plan.conditions); i++)
	{
		const Condition *condition = &state->conditions[i];
		ScanKey key = &reader->scan->keyData[i];
		bool isnull;

		if (condition->indexed_value == NULL)
			continue;

		Datum value = ExecEvalExpr(condition->indexed_value, node->ps_ExprContext, &isnull);

		passes = !isnull && DatumGetBool(FunctionCall2Coll(&key->sk_func, key->sk_collation, value,
														   arguments[condition->argument]));
	}
	MemoryContextSwitchTo(caller);
	return passes;
}

static inline bool
passes_filter(LippJoinState *state, ExprState *filter)
{
	if (filter == NULL || ExecQual(filter, state->custom.ss.ps.ps_ExprContext))
		return true;
	count_filtered_row(state);
	return false;
}

/* Sets the inner columns from the entry. False if the table must supply them after all. */
static inline bool
take_from_index(LippJoinState *state, InnerScan *scan, uint32 number, TupleTableSlot *slot)
{
	IndexReader *reader = scan->reader;
	const uint64_t *entry = reader_entry(reader, number);
	bool exact = reader->batch.all_visible[number];

	for (int i = 0; exact && i < state->inner_count; i++)
		slot->tts_values[state->outer_count + i] =
			key_decode_column(reader->index->layout, entry, scan->index_columns[i], &scan->room[i],
							  &slot->tts_isnull[state->outer_count + i], &exact);

	/* The row was not read, so it has no predicate lock. Lock its page, as core's scan does. */
	if (exact && unlikely(IsolationIsSerializable()))
		PredicateLockPage(reader->scan->heapRelation, key_block(entry[reader->words - 1]),
						  reader->scan->xs_snapshot);
	return exact;
}

/* Sets the inner columns from the row, which stays pinned until the next. False if invisible. */
static inline bool
take_from_table(LippJoinState *state, InnerScan *scan, uint32 number, TupleTableSlot *slot)
{
	IndexReader *reader = scan->reader;
	Batch *batch = &reader->batch;

	if (batch->prefetched < Min(number + ROWS_PER_PREFETCH, batch->count))
	{
		batch->prefetched = Max(batch->prefetched, number);
		reader_prefetch_rows(reader, Min(number + 2 * ROWS_PER_PREFETCH, batch->count));
	}
	count_heap_fetch(state);
	if (!reader_check_row(reader, reader_entry(reader, number)))
		return false;
	pgstat_count_heap_fetch(reader->scan->indexRelation);
	slot_getsomeattrs(reader->row, scan->attributes_needed);
	for (int i = 0; i < state->inner_count; i++)
	{
		int attribute = list_nth_int(scan->planned->attributes, i) - 1;

		slot->tts_values[state->outer_count + i] = reader->row->tts_values[attribute];
		slot->tts_isnull[state->outer_count + i] = reader->row->tts_isnull[attribute];
	}
	return true;
}

/* The inner table's own filter comes before the join's, since row security may be part of it. */
static inline bool
entry_matches(LippJoinState *state, InnerScan *scan, uint32 number, bool recheck)
{
	TupleTableSlot *slot = start_tuple(state);

	pgstat_count_index_tuples(scan->reader->scan->indexRelation, 1);
	return ((state->plan.index_only && take_from_index(state, scan, number, slot)) ||
			take_from_table(state, scan, number, slot)) &&
		   (!recheck || passes_recheck(state, scan->reader)) &&
		   passes_filter(state, state->inner_filter) && passes_filter(state, state->join_filter);
}

/* Puts the current outer row's next match in the scan tuple. False if it has no more. */
static inline bool
find_match(LippJoinState *state)
{
	JoinPosition *at = &state->position;

	for (; at->visit < state->rows.visit_ends[at->row]; at->visit++, at->probe = NULL)
	{
		const Visit *visit = &state->rows.visits[at->visit];

		if (at->probe == NULL)
		{
			at->probe = reader_read_probe(visit->scan->reader, visit->probe);
			at->entry = at->probe->first;
		}
		for (;;)
		{
			while (at->entry < at->probe->end)
			{
				CHECK_FOR_INTERRUPTS();
				if (entry_matches(state, visit->scan, at->entry++, at->probe->recheck))
					return true;
			}
			if (!at->probe->has_more)
				break;
			reader_read_probes(visit->scan->reader, visit->probe, true);
			at->entry = at->probe->first;
		}
	}
	return false;
}

/* Puts the next joined row in the scan tuple. False at the end. */
static inline bool
next_joined_row(LippJoinState *state)
{
	JoinPosition *at = &state->position;
	JoinType type = state->plan.type;

	for (;;)
	{
		if (at->row >= state->rows.count)
		{
			*at = (JoinPosition){0};
			if (!outer_rows_next_batch(state))
				return false;
		}

		bool found = find_match(state);
		bool is_unmatched = !found && !at->has_matched && (type == JOIN_LEFT || type == JOIN_ANTI);

		if (is_unmatched)
			memset(start_tuple(state)->tts_isnull + state->outer_count, true,
				   (size_t) state->inner_count);
		at->has_matched = true;
		if (!found || state->plan.first_match_only)
			*at = (JoinPosition){.row = at->row + 1, .visit = state->rows.visit_ends[at->row]};
		if (is_unmatched || (found && type != JOIN_ANTI))
			return true;
	}
}

static TupleTableSlot *
run_join(CustomScanState *node)
{
	LippJoinState *state = (LippJoinState *) node;

	while (next_joined_row(state))
	{
		if (passes_filter(state, node->ss.ps.qual))
			return node->ss.ps.ps_ProjInfo != NULL ? ExecProject(node->ss.ps.ps_ProjInfo)
												   : node->ss.ss_ScanTupleSlot;
	}
	return NULL;
}

static void
rescan_join(CustomScanState *node)
{
	LippJoinState *state = (LippJoinState *) node;
	PlanState *outer = linitial(node->custom_ps);

	/* Core passes changed parameters on only to its own kinds of child. */
	if (node->ss.ps.chgParam != NULL)
		UpdateChangedParamSet(outer, node->ss.ps.chgParam);
	if (outer->chgParam == NULL)
		ExecReScan(outer);
	outer_rows_restart(state);
}

static void
end_join(CustomScanState *node)
{
	LippJoinState *state = (LippJoinState *) node;

	for (int i = 0; i < state->plan.table_count; i++)
	{
		if (state->scans[i].reader != NULL)
			inner_scan_close(&state->scans[i]);
	}
	if (state->router != NULL)
		partition_router_end(state->router);
	ExecEndNode(linitial(node->custom_ps));
}

const CustomExecMethods join_exec_methods = {.CustomName = JOIN_NODE_NAME,
											 .BeginCustomScan = begin_join,
											 .ExecCustomScan = run_join,
											 .EndCustomScan = end_join,
											 .ReScanCustomScan = rescan_join,
											 .ExplainCustomScan = join_explain};
