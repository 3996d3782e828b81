"""The latency of every insert, and of lookups beside them, while an index
grows from empty; then of a new connection's first query."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from .. import BenchError, indexes, plans
from ..connection import Connection
from ..context import Context
from ..growth import HISTOGRAM, GrowingTable
from ..latencies import Latencies

# btree is there for comparison only, and its random inserts are slow.
ROWS_FACTOR = {"lipp": 2, "btree": 1}
LOOKUPS_PER_CALL = 2000
NEW_CONNECTIONS = 50


class Growth(GrowingTable):
    """One table, filled by one connection and read by another."""

    def __init__(self, context: Context, dataset: str, method: str) -> None:
        super().__init__(context, "grown", dataset, method,
                         ROWS_FACTOR[method] * context.options.rows)
        self.finished = threading.Event()

    def look_up(self) -> Latencies:
        latencies = Latencies()
        with closing(Connection()) as db:
            db.set(plans.FORCE_INDEX)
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
                growth.drop()
