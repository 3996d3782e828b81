"""The timed read queries, and how one is raced across the indexes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from . import BenchError, datasets, plans
from .connection import Connection
from .context import Context
from .rounds import Agreement, interleaved
from .table import Table

ROWS_PER_PROBE = 40
MIN_PROBES = 20_000
ARRAY_KEYS = 1000
RANGE_ROWS = 100
FIRST_PROBES = 2000
KEY_CHECKSUM = "sum(hashtext(t.k::text))"


@dataclass(frozen=True)
class Query:
    """`SELECT columns FROM source`, in which `t` is the indexed table."""

    work: str
    columns: str
    source: str
    scan: str
    needs_order: bool = False
    batched: bool = False  # lipp's own join takes the nested loop's place


def make_probes(context: Context, table: Table) -> str:
    """A table of keys that `table` holds, in random order."""
    count = max(MIN_PROBES, context.options.rows // ROWS_PER_PROBE)
    percent = min(100, 100 * count / table.rows)
    copies = math.ceil(count / table.rows)
    if table.dataset == "duplicates":
        # Each probe finds a hundredth of the table.
        count = math.ceil(count * datasets.DUPLICATE_VALUES / table.rows)
    name = f"{table.name}_probes"
    context.db.run(
        f"CREATE TABLE {name} AS SELECT k, row_number() OVER () AS n FROM ("
        f"SELECT k FROM {table.name} TABLESAMPLE BERNOULLI ({percent}) "
        f"REPEATABLE (1), generate_series(1, {copies}) copy "
        f"ORDER BY hashint8extended(v, 10 + copy) LIMIT {count}) s")
    context.db.run(f"VACUUM (ANALYZE) {name}")
    return name


def probe_queries(table: Table, probes: str) -> tuple[Query, Query]:
    source = f"{probes} p JOIN {table.name} t ON t.k = p.k"
    return (Query("probe", "count(*)", source, plans.INDEX_ONLY_SCAN),
            Query("fetch", "count(*), sum(t.v)", source, plans.INDEX_SCAN))


def scan_queries(context: Context, table: Table, probes: str) -> list[Query]:
    """Arrays, ranges and the ordered scan, with the tables they need."""
    db, name = context.db, table.name
    db.run(f"CREATE TABLE {name}_arrays AS SELECT array_agg(k) AS keys "
           f"FROM {probes} GROUP BY (n - 1) / {ARRAY_KEYS}")
    db.run(f"CREATE TABLE {name}_ranges AS SELECT k AS low, "
           f"(SELECT k FROM {name} t WHERE t.k >= p.k ORDER BY k "
           f"OFFSET {RANGE_ROWS - 1} LIMIT 1) AS high FROM {probes} p "
           f"WHERE n % {RANGE_ROWS // 2} = 0")
    db.run(f"VACUUM (ANALYZE) {name}_arrays, {name}_ranges")
    arrays = f"{name}_arrays p JOIN {name} t ON t.k = ANY (p.keys)"
    ranges = f"{name}_ranges p JOIN {name} t ON t.k BETWEEN p.low AND p.high"
    last = f"(SELECT k FROM {name} ORDER BY k OFFSET {table.rows - 1}) t"
    return [
        Query("any", "count(*)", arrays, plans.INDEX_ONLY_SCAN),
        Query("range", "count(*)", ranges, plans.INDEX_ONLY_SCAN),
        Query("range_fetch", "count(*), sum(t.v)", ranges, plans.INDEX_SCAN,
              True),
        Query("ordered", f"count(*) * {table.rows}", last,
              plans.INDEX_ONLY_SCAN),
    ]


@contextmanager
def _showing(context: Context, table: Table, query: Query,
             method: str) -> Iterator[str]:
    """Leave the planner one way to run the query; yields its kind of scan."""
    with table.showing(method):
        if query.batched and method == "lipp":
            context.db.run("SET LOCAL lipp.enable_join = on")
            yield f"Batched {query.scan}"
        else:
            yield query.scan


def race(context: Context, table: Table, query: Query,
         methods: Sequence[str]) -> None:
    """Record nanoseconds per row found; the first column counts the rows."""
    db = context.db
    if query.scan == plans.INDEX_ONLY_SCAN or query.needs_order:
        methods = [method for method in methods if method != "hash"]
    timed = f"SELECT {query.columns} FROM {query.source}"
    question = f"{query.work} on {table.dataset}"

    # The untimed round warms the backend, and can afford to check each key.
    checksums = Agreement(question)
    for method in methods:
        with _showing(context, table, query, method) as scan:
            plans.require(db, timed, table.index(method), scan)
            checksums.check(method, db.run(
                f"SELECT {query.columns}, {KEY_CHECKSUM} FROM {query.source}"))

    answers = Agreement(question)
    for method in interleaved(methods, context.options.repeats):
        with _showing(context, table, query, method):
            seconds, answer = db.timed(timed)
        answers.check(method, answer)
        if not answer[0][0]:
            raise BenchError(f"{question} found no rows")
        table.record(query.work, method, "ns", seconds * 1e9 / answer[0][0])


def race_new_connections(context: Context, table: Table, probes: str) -> None:
    """Index-only probes as a connection's first query, planning included."""
    query = (f"SELECT count(*) FROM (SELECT k FROM {probes} LIMIT "
             f"{FIRST_PROBES}) p JOIN {table.name} t ON t.k = p.k")
    answers = Agreement(f"first probes on {table.dataset}")
    for method in interleaved(("lipp", "btree"), context.options.repeats):
        with closing(Connection()) as db, db.rolled_back(plans.FORCE_INDEX):
            # An invalid lipp index would still make btree load the library.
            for hidden in table.methods - {method}:
                db.run(f"DROP INDEX {table.index(hidden)}")
            seconds, answer = db.timed(query)
            plans.require(db, query, table.index(method),
                          plans.INDEX_ONLY_SCAN)
        answers.check(method, answer)
        table.record("first", method, "ns", seconds * 1e9 / answer[0][0])
