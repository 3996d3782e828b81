"""What the planner picks, unaided, when lipp and btree are both there."""

from .. import plans
from ..context import Context
from ..queries import ARRAY_KEYS, RANGE_ROWS
from ..table import Table


def _queries(context: Context, table: Table) -> dict[str, str]:
    def nth_key(position: int) -> int:
        return int(context.db.value(
            f"SELECT k FROM {table.name} "
            f"ORDER BY k OFFSET {position} LIMIT 1"))

    start = table.rows // 10
    low, high = nth_key(start), nth_key(start + RANGE_ROWS - 1)
    # Unindexed tables, so that a plan shows only the large table's index.
    for name, order in ("scattered", "hashint8(v)"), ("neighbours", "k"):
        context.db.run(
            f"CREATE TEMP TABLE {name} AS SELECT k FROM {table.name} "
            f"ORDER BY {order} LIMIT {min(ARRAY_KEYS, table.rows // 1000)}; "
            f"ANALYZE {name}")
    keys = context.db.value("SELECT array_agg(k)::text FROM scattered")
    select = f"SELECT sum(v) FROM {table.name}"
    return {
        "plan_point": f"{select} WHERE k = {low}",
        "plan_any": f"{select} WHERE k = ANY ('{keys}'::int8[])",
        "plan_join": f"{select} JOIN scattered USING (k)",
        "plan_join_neighbours": f"{select} JOIN neighbours USING (k)",
        "plan_range": f"{select} WHERE k BETWEEN {low} AND {high}",
        "plan_most": f"{select} WHERE k >= {low}",
    }


def _record_choice(context: Context, table: Table, work: str,
                   query: str) -> None:
    with table.showing("lipp", "btree", forced=False):
        scans = plans.index_scans(context.db, query)
    chosen = [method for method in sorted(table.methods)
              if table.index(method) in scans]
    table.record(work, "+".join(chosen) or "sequential scan", "chosen", 1)


def run(context: Context) -> None:
    for dataset in context.options.among("serial", "uniform"):
        context.say(dataset)
        table = context.table(dataset)
        table.require_indexes("lipp", "btree")
        queries = _queries(context, table)
        for work, query in queries.items():
            _record_choice(context, table, work, query)
        context.db.run(f"SELECT lipp_evict('{table.index('lipp')}')")
        _record_choice(context, table, "plan_evicted", queries["plan_point"])
        context.db.run("DROP TABLE scattered, neighbours")
