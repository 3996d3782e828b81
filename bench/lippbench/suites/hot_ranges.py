"""An index whose tree is ten times the memory limit, and of whose keys only
some are read. The planner chooses each join by itself."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from .. import BenchError, indexes, plans, server
from ..connection import Connection
from ..context import Context
from ..rounds import Agreement, interleaved
from ..table import Table

TIMES_ROWS, LARGE_TIMES_ROWS = 2, 20
LARGE_LIMIT_BYTES_PER_ROW = 256 * 2**20 / 200e6
HOT_SHARE = 0.02
ROWS_PER_PROBE = 200
MOST_PROBES = 100_000
TENANTS, ACTIVE_ONE_IN = 2000, 20
LIMIT_DIVISOR = 10
WARM_SECONDS = 6
JOINS_PER_ROUND = 5
# The hot keys have been followed once a join has this share of its old speed.
RECOVERED_SHARE = 0.8
MOVE_SECONDS = 30
APPENDED_SHARE = 0.1
# Row i's keys. Times ascend with uneven gaps, and tenants take turns.
TIME = "i * 1000 + abs(hashint8(i) % 1000)"
HASH = "hashint8extended(i, 0)"
TENANT = f"(i % {TENANTS})::int4 AS tenant, {TIME}"


class Subject:
    """A table, and a join of some of its keys to it."""

    def __init__(self, context: Context, dataset: str, rows: int,
                 columns: str, key: str = "k") -> None:
        context.say(f"filling, {dataset}")
        self.context, self.db = context, context.db
        self.columns, self.rows = columns, rows
        self.probes = min(rows // ROWS_PER_PROBE, MOST_PROBES)
        self.table = Table(self.db, context.recorder, "hot_rows", dataset,
                           self.source(1, rows), logged=False)
        self.table.key = key
        self.query = ("SELECT count(*) FROM hot_probes JOIN hot_rows "
                      f"USING ({key})")
        self.answers = Agreement(self.query)

    def source(self, first: int, last: int) -> str:
        return (f"SELECT {self.columns} AS k FROM (SELECT generate_series("
                f"{first}::int8, {last}) AS i) g")

    def choose_probes(self, row: str) -> None:
        """`row` makes a row's number from `r`, which is random in [0, 1)."""
        self.db.run(
            "DROP TABLE IF EXISTS hot_probes; CREATE UNLOGGED TABLE "
            f"hot_probes AS SELECT {self.columns} AS k FROM (SELECT "
            f"floor({row})::int8 AS i FROM (SELECT abs(hashint8(g) % 1000003) "
            f"/ 1000003.0 AS r FROM generate_series(1::int8, {self.probes}) g)"
            " random) chosen")
        self.db.run("VACUUM (ANALYZE) hot_probes")

    def choose_stretch(self, end_share: float) -> None:
        self.choose_probes(
            f"{self.rows} * ({end_share} - {HOT_SHARE} * r)")

    def join(self) -> float:
        """Nanoseconds a probe."""
        seconds, answer = self.db.timed(self.query)
        self.answers.check("a later join", answer)
        return seconds * 1e9 / self.probes

    def warm(self) -> None:
        end = time.monotonic() + WARM_SECONDS
        while time.monotonic() < end:
            self.join()

    def time_joins(self, work: str, method: str, variant: str) -> float:
        with self.table.showing(method, forced=False):
            if method == "lipp":
                self.warm()
            if self.table.index(method) not in plans.index_scans(
                    self.db, self.query):
                self.context.say(f"{variant}: the plan has no index")
            times = sorted(self.join() for _ in range(JOINS_PER_ROUND))
        median = times[JOINS_PER_ROUND // 2]
        self.table.record(work, variant, "ns", median)
        return median

    def figure(self, expression: str) -> float:
        return float(self.db.value(
            f"SELECT {expression} FROM lipp_indexes JOIN lipp_activity "
            f"USING (index_name) WHERE index_name = "
            f"'{self.table.index('lipp')}'::regclass"))

    def build(self) -> int:
        """Returns the limit: a share of the whole tree, in megabytes."""
        for method in "lipp", "btree":
            self.table.build(method, work="hot_build")
        self.table.prewarm()
        return max(int(self.figure("memory_bytes")) // LIMIT_DIVISOR >> 20, 1)

    @contextmanager
    def limited(self, megabytes: int) -> Iterator[None]:
        """Starts with no tree, so that each range must be earned."""
        with server.without_trees(self.db):
            server.set_memory_limit(self.db, megabytes)
            yield

    def compare(self, work: str, limit: int) -> None:
        for variant in interleaved(("btree", "whole", "partial", "none"),
                                   self.context.options.repeats):
            self.context.say(f"{work}, {variant}")
            if variant == "btree":
                self.time_joins(work, "btree", variant)
            elif variant == "whole":
                indexes.prewarm(self.db, self.table.index("lipp"), "lipp")
                self.time_joins(work, "lipp", variant)
            else:
                with self.limited(limit if variant == "partial" else 0):
                    self.time_joins(work, "lipp", variant)
                    if variant == "partial":
                        self.record_churn(work)

    def record_churn(self, work: str) -> None:
        before = self.figure("range_evictions")
        with self.table.showing("lipp", forced=False):
            self.warm()
        self.table.record(work, "partial", "evictions",
                          self.figure("range_evictions") - before)
        self.table.record(work, "partial", "resident_share",
                          self.figure("resident_entries::float8 / entries"))

    def follow_moves(self, limit: int) -> None:
        """The limit holds five stretches, so the later moves must evict."""
        with self.limited(limit):
            self.choose_stretch(1)
            speed = self.time_joins("hot_before_move", "lipp", "partial")
            for tenth in range(9, 1, -1):
                self.choose_stretch(tenth / 10)
                start = time.monotonic()
                with self.table.showing("lipp", forced=False):
                    while self.join() > speed / RECOVERED_SHARE:
                        if time.monotonic() > start + MOVE_SECONDS:
                            raise BenchError("the hot keys were not followed")
                self.table.record("hot_move", "partial", "seconds",
                                  time.monotonic() - start)

    def append_beside_reads(self, method: str) -> None:
        done = threading.Event()
        count = int(self.rows * APPENDED_SHARE)

        def read() -> None:
            with closing(Connection()) as reader:
                while not done.is_set():
                    reader.run(self.query)

        self.warm()
        self.db.run("CHECKPOINT")
        thread = threading.Thread(target=read)
        thread.start()
        try:
            seconds, _ = self.db.timed(
                "INSERT INTO hot_rows "
                + self.source(self.rows + 1, self.rows + count))
        finally:
            done.set()
            thread.join()
        self.table.record("hot_appends", method, "ns", seconds * 1e9 / count)

    def compare_appends(self, limit: int) -> None:
        self.choose_stretch(1)
        self.table.drop_indexes()
        self.db.run("ALTER TABLE hot_rows SET LOGGED")
        self.db.run("VACUUM hot_rows")
        for variant in interleaved(("partial", "btree"),
                                   self.context.options.write_repeats):
            self.context.say(f"appends, {variant}")
            self.table.build("btree" if variant == "btree" else "lipp",
                             work="hot_build")
            self.table.prewarm()
            with self.limited(limit):
                self.append_beside_reads(variant)
            self.table.remove_added()

    def drop(self) -> None:
        self.table.drop()
        self.db.run("DROP TABLE hot_probes")


def _newest(context: Context, rows: int) -> None:
    subject = Subject(context, "times", rows, TIME)
    limit = subject.build()
    subject.choose_stretch(1)
    subject.compare("hot_newest", limit)
    context.say("moving hot keys")
    subject.follow_moves(limit)
    subject.compare_appends(limit)
    subject.drop()


def _tenants(context: Context, rows: int) -> None:
    subject = Subject(context, "tenants", rows, TENANT, "tenant, k")
    limit = subject.build()
    subject.choose_probes(
        f"{ACTIVE_ONE_IN} * (1 + floor(r * ({rows // ACTIVE_ONE_IN} - 1)))")
    subject.compare("hot_tenants", limit)
    subject.drop()


def _scattered(context: Context, rows: int) -> None:
    subject = Subject(context, "hashes", rows, HASH)
    limit = subject.build()
    subject.choose_stretch(1)
    subject.compare("hot_scattered", limit)
    subject.drop()


def _large(context: Context, rows: int) -> None:
    """Its whole tree is never loaded. One key is read at first, so that
    nearly all of the index's memory is for its absent ranges."""
    subject = Subject(context, "times", rows, TIME)
    db = context.db
    with subject.limited(max(int(rows * LARGE_LIMIT_BYTES_PER_ROW) >> 20, 1)):
        for method in "lipp", "btree":
            db.run(f"CREATE INDEX {subject.table.index(method)} "
                   f"ON hot_rows USING {method} (k)")
            subject.table.methods.add(method)
        subject.choose_probes("1")
        with subject.table.showing("lipp"):
            subject.warm()
        subject.table.record("hot_large", "partial", "absent_bytes",
                             subject.figure("memory_bytes"))
        subject.choose_stretch(1)
        for method in interleaved(("lipp", "btree"), context.options.repeats):
            subject.time_joins("hot_large", method,
                               "partial" if method == "lipp" else method)
        subject.record_churn("hot_large")
    subject.drop()


def run(context: Context) -> None:
    options = context.options
    context.release_all()
    for name, part in (("newest", _newest), ("tenants", _tenants),
                       ("scattered", _scattered)):
        if options.wants(name):
            part(context, TIMES_ROWS * options.rows)
    if options.only.pattern and options.wants("large"):
        _large(context, LARGE_TIMES_ROWS * options.rows)
