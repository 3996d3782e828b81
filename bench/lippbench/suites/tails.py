"""The latency of every insert, and of lookups beside them, while an index
grows from empty; then of a new connection's first query."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from .. import BENCH_DIR, BenchError, datasets, indexes, plans
from ..connection import Connection
from ..context import Context
from ..latencies import Latencies

# btree is there for comparison only, and its random inserts are slow.
ROWS_FACTOR = {"lipp": 2, "btree": 1}
# Small enough that counting one batch's latencies stays in the CPU cache.
ROWS_PER_COMMIT = 20_000
MIN_COMMITS = 50
LOOKUPS_PER_CALL = 2000
NEW_CONNECTIONS = 50
HISTOGRAM = ("SELECT (extract(epoch FROM took) * 1e6)::int8, count(*) "
             "FROM {} GROUP BY took")


class Growth:
    """One table, filled by one connection and read by another."""

    def __init__(self, context: Context, dataset: str, method: str) -> None:
        self.context = context
        self.dataset = dataset
        self.method = method
        self.table = f"grown_{dataset}_{method}"
        self.index = f"{self.table}_key"
        self.rows = ROWS_FACTOR[method] * context.options.rows
        self.batch = min(ROWS_PER_COMMIT, self.rows // MIN_COMMITS)
        self.key = datasets.key_formula(dataset, self.rows)
        self.committed = 0
        self.finished = threading.Event()

    def create(self) -> None:
        db = self.context.db
        db.run(f"CREATE TABLE {self.table} (k int8, v int8); CREATE INDEX "
               f"{self.index} ON {self.table} USING {self.method} (k)")
        db.run((BENCH_DIR / "sql" / "timed_lookups.sql").read_text().format(
            table=self.table, key=self.key))
        indexes.prewarm(db, self.index, self.method)
        db.run("CHECKPOINT")

    def insert_batch(self, latencies: Latencies) -> None:
        """An insert's time is the gap between two rows of RETURNING."""
        last = min(self.rows, self.committed + self.batch)
        source = datasets.generated_rows(self.dataset, self.committed + 1,
                                         last)
        gaps = ("(SELECT at - lag(at, 1, statement_timestamp()) OVER () "
                "AS took FROM inserted) gaps")
        latencies.add(self.context.db.run(
            f"WITH inserted AS (INSERT INTO {self.table} {source} "
            f"RETURNING clock_timestamp() AS at) {HISTOGRAM.format(gaps)}"))
        self.committed = last

    def look_up(self) -> Latencies:
        latencies = Latencies()
        with closing(Connection()) as db:
            for setting, value in plans.FORCE_INDEX.items():
                db.run(f"SET {setting} = {value}")
            plans.require(db, f"SELECT v FROM {self.table} WHERE k = 1",
                          self.index)
            while True:
                latencies.add(db.run(HISTOGRAM.format(
                    f"{self.table}_lookups({LOOKUPS_PER_CALL}, "
                    f"{self.committed}, {self.batch}) took")))
                if self.finished.is_set():
                    return latencies

    def grow(self) -> None:
        inserts = Latencies()
        self.insert_batch(inserts)
        with ThreadPoolExecutor(1) as pool:
            reader = pool.submit(self.look_up)
            try:
                while self.committed < self.rows and not reader.done():
                    self.insert_batch(inserts)
            finally:
                self.finished.set()
            self.record("tail_lookup", reader.result().percentiles())
        self.record("tail_insert", inserts.percentiles())
        self.record("grown", indexes.shape(self.context.db, self.index,
                                           self.method, self.rows))

    def first_queries(self) -> None:
        latencies = Latencies()
        self.context.db.run(f"ANALYZE {self.table} (k)")
        for row in range(1, self.rows, self.rows // NEW_CONNECTIONS):
            key = self.context.db.value(
                f"SELECT {self.key} FROM (SELECT {row}::int8 AS i) s")
            query = f"SELECT v FROM {self.table} WHERE k = {key}"
            with closing(Connection()) as db:
                seconds, answer = db.timed(query)
                plans.require(db, query, self.index)
            if answer != [(row,)]:
                raise BenchError(f"{query} gave {answer}, not row {row}")
            latencies.add([(round(seconds * 1e6), 1)])
        self.record("tail_first", latencies.percentiles())

    def record(self, work: str,
               figures: Mapping[str, float]) -> None:
        for metric, value in figures.items():
            self.context.recorder.add(work, self.dataset, self.rows,
                                      self.method, metric, value)


def run(context: Context) -> None:
    context.release_all()
    for dataset in context.options.among("serial", "uniform"):
        for method in ("lipp", "btree"):
            context.say(f"{dataset}, {method}")
            growth = Growth(context, dataset, method)
            growth.create()
            growth.grow()
            growth.first_queries()
            if not context.options.keep:
                indexes.drop(context.db, growth.index, method)
                context.db.run(f"DROP TABLE {growth.table}")
