/*
 * Filling a batch with outer rows, and adding their probes. The first batch has one row and each
 * next one twice as many, so that a query which ends early has read little ahead.
 */
#include "join/state.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

/* A larger batch would gain nothing, and would not stay in the CPU's cache. */
#define MAX_ROWS 256
#define MAX_BYTES ((size_t) 1 << 20)
/* A batch also ends at this many probes. Only partitions make several for one row. */
#define MAX_VISITS 4096

static int
add_column(LippJoinState *state, const Expr *value, int outer_column, ExprState *expression)
{
	BufferedColumn *column = &state->columns[state->column_count];

	*column = (BufferedColumn){.outer_column = outer_column, .expression = expression};
	get_typlenbyval(exprType((const Node *) value), &column->length, &column->by_value);
	return state->column_count++;
}

/* The buffered column that has a condition's argument. Most arguments are outer columns. */
static int
column_of_argument(LippJoinState *state, Expr *argument)
{
	while (IsA(argument, RelabelType))
		argument = ((RelabelType *) argument)->arg;
	if (!IsA(argument, Var))
		return add_column(state, argument, -1, ExecInitExpr(argument, &state->custom.ss.ps));
	Assert(((Var *) argument)->varattno <= state->outer_count);
	return ((Var *) argument)->varattno - 1;
}

void
outer_rows_begin(LippJoinState *state)
{
	const JoinPlan *plan = &state->plan;
	const List *scan_columns = castNode(CustomScan, state->custom.ss.ps.plan)->custom_scan_tlist;
	size_t conditions = (size_t) list_length(plan->conditions);
	OuterRows *rows = &state->rows;
	ListCell *cell;

	state->columns = palloc(((size_t) state->outer_count + conditions) * sizeof(BufferedColumn));
	foreach (cell, plan->outer_columns)
	{
		add_column(state,
				   list_nth_node(TargetEntry, scan_columns, foreach_current_index(cell))->expr,
				   lfirst_int(cell), NULL);
		state->outer_needed = Max(state->outer_needed, lfirst_int(cell) + 1);
	}
	state->conditions = palloc0(conditions * sizeof(Condition));
	foreach (cell, plan->conditions)
		state->conditions[foreach_current_index(cell)].argument =
			column_of_argument(state, lsecond(lfirst_node(OpExpr, cell)->args));
	foreach (cell, plan->rechecked_conditions)
		state->conditions[lfirst_int(cell)].indexed_value =
			ExecInitExpr(linitial(list_nth_node(OpExpr, plan->conditions, lfirst_int(cell))->args),
						 &state->custom.ss.ps);

	size_t row_bytes = (size_t) state->column_count * (sizeof(Datum) + sizeof(bool));

	rows->max_bytes = Min((size_t) work_mem * 1024 / 2, MAX_BYTES);
	rows->capacity = (int) Max(Min(rows->max_bytes / Max(row_bytes, 1), MAX_ROWS), 1);
	rows->memory =
		AllocSetContextCreate(CurrentMemoryContext, "lipp join rows", ALLOCSET_DEFAULT_SIZES);
	rows->values = palloc((size_t) (rows->capacity * state->column_count) * sizeof(Datum));
	rows->isnull = palloc((size_t) (rows->capacity * state->column_count) * sizeof(bool));
	rows->visit_ends = palloc((size_t) rows->capacity * sizeof(int));
	rows->visits =
		palloc((size_t) (Min(rows->capacity * plan->table_count, MAX_VISITS) + plan->table_count) *
			   sizeof(Visit));
	outer_rows_restart(state);
}

void
outer_rows_restart(LippJoinState *state)
{
	state->rows.count = 0;
	state->rows.limit = 1;
	state->rows.is_last = false;
}

/* Returns the bytes that the copy takes. */
static pg_noinline size_t
copy_value(OuterRows *rows, const BufferedColumn *column, Datum *value)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->memory);

	*value = datumCopy(*value, false, column->length);
	MemoryContextSwitchTo(caller);
	return datumGetSize(*value, false, column->length);
}

/* The arguments are computed from the scan tuple, whose inner columns they do not use. */
static pg_noinline void
compute_arguments(LippJoinState *state, Datum *values, bool *isnull)
{
	ExprContext *context = state->custom.ss.ps.ps_ExprContext;
	TupleTableSlot *slot = ExecClearTuple(state->custom.ss.ss_ScanTupleSlot);

	ResetExprContext(context);
	memcpy(slot->tts_values, values, (size_t) state->outer_count * sizeof(Datum));
	memcpy(slot->tts_isnull, isnull, (size_t) state->outer_count * sizeof(bool));
	ExecStoreVirtualTuple(slot);
	for (int i = state->outer_count; i < state->column_count; i++)
		values[i] = ExecEvalExprSwitchContext(state->columns[i].expression, context, &isnull[i]);
}

/* Copies an outer row and its arguments into the batch. Returns the bytes that this allocates. */
static inline size_t
buffer_row(LippJoinState *state, TupleTableSlot *outer, Datum *values, bool *isnull)
{
	size_t bytes = 0;

	slot_getsomeattrs(outer, state->outer_needed);
	for (int i = 0; i < state->outer_count; i++)
	{
		values[i] = outer->tts_values[state->columns[i].outer_column];
		isnull[i] = outer->tts_isnull[state->columns[i].outer_column];
	}
	if (state->column_count > state->outer_count)
		compute_arguments(state, values, isnull);
	for (int i = 0; i < state->column_count; i++)
	{
		if (!state->columns[i].by_value && !isnull[i])
			bytes += copy_value(&state->rows, &state->columns[i], &values[i]);
	}
	return bytes;
}

static inline void
add_probes(LippJoinState *state, const Datum *values, const bool *isnull)
{
	OuterRows *rows = &state->rows;
	int conditions = list_length(state->plan.conditions);
	int first = 0;
	int end = state->plan.table_count;

	/* An index's operators are strict. */
	for (int i = 0; i < conditions; i++)
	{
		if (isnull[state->conditions[i].argument])
			return;
	}
	if (state->router != NULL)
		partition_route(state->router,
						values[state->conditions[state->plan.routing_condition].argument], &first,
						&end);
	for (InnerScan *scan = state->scans + first; scan < state->scans + end; scan++)
	{
		if (unlikely(scan->batch_number != rows->batch_number))
		{
			if (scan->reader == NULL)
				inner_scan_open(state, scan);
			reader_reset_probes(scan->reader, state->plan.first_match_only);
			scan->batch_number = rows->batch_number;
		}
		for (int i = 0; i < conditions; i++)
			scan->reader->scan->keyData[i].sk_argument = values[state->conditions[i].argument];
		if (reader_add_probe(scan->reader))
			rows->visits[rows->visit_count++] = (Visit){scan, scan->reader->probes.count - 1};
	}
}

bool
outer_rows_next_batch(LippJoinState *state)
{
	PlanState *outer = linitial(state->custom.custom_ps);
	OuterRows *rows = &state->rows;
	int limit = state->plan.outer_may_throw && !state->is_drained ? 1 : rows->limit;
	size_t bytes = 0;

	MemoryContextReset(rows->memory);
	rows->batch_number++;
	rows->count = rows->visit_count = 0;
	while (!rows->is_last && rows->count < limit && rows->visit_count < MAX_VISITS &&
		   bytes < rows->max_bytes)
	{
		TupleTableSlot *row = ExecProcNode(outer);
		Datum *values = rows->values + (ptrdiff_t) rows->count * state->column_count;
		bool *isnull = rows->isnull + (ptrdiff_t) rows->count * state->column_count;

		rows->is_last = TupIsNull(row);
		if (rows->is_last)
			break;
		bytes += buffer_row(state, row, values, isnull);
		add_probes(state, values, isnull);
		rows->visit_ends[rows->count++] = rows->visit_count;
	}
	rows->limit = Min(2 * rows->limit, rows->capacity);
	if (rows->count > 0)
		count_batch(state);
	return rows->count > 0;
}
