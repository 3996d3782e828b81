"""The worst that an index commonly meets: no tree, a restart, a crash, a
standby, and VACUUM after every row was inserted under the index."""

import time
from collections.abc import Callable

from psycopg2.errors import QueryCanceled

from .. import BenchError, datasets, old_versions, plans, server, usage
from ..connection import Connection
from ..context import Context
from ..growth import GrowingTable
from ..latencies import Latencies
from ..rounds import interleaved

DATASET = "uniform"
METHODS = ("lipp", "btree")
LOOKUPS = 2000
COUNTED_LOOKUPS = 50
SHORT_TIMEOUT = "100ms"
PAUSE_SECONDS = 0.005
LOAD_SECONDS = 120
DELETED_ONE_IN = 20
UNIQUE_SHARE_OF_ROWS = 10


def _record(context: Context, work: str, method: str,
            **figures: float) -> None:
    for metric, value in figures.items():
        context.recorder.add(work, DATASET, context.options.rows, method,
                             metric, value)


def _wal_of(db: Connection, action: Callable[[], object]) -> float:
    before = db.value("SELECT pg_current_wal_insert_lsn()")
    action()
    return float(db.value(f"SELECT pg_current_wal_insert_lsn() - '{before}'"))


def _heap_wal(db: Connection, rows: int) -> float:
    """The bytes of WAL a row, without an index."""
    db.run("CREATE TABLE bare (k int8, v int8)")
    source = datasets.generated_rows(DATASET, 1, rows)
    wal = _wal_of(db, lambda: db.run(f"INSERT INTO bare {source}"))
    db.run("DROP TABLE bare")
    return wal / rows


class Subject(GrowingTable):
    """One method's table, which goes through the days in turn."""

    def __init__(self, context: Context, method: str) -> None:
        super().__init__(context, "neglected", DATASET, method,
                         context.options.rows)
        self.db = context.db
        self.lookups = [
            (f"SELECT v FROM {self.table} WHERE k = {key}", row)
            for key, row in self.db.run(
                f"SELECT {self.key}, i FROM generate_series(1::int8, "
                f"{self.rows}, {self.rows // LOOKUPS}) i ORDER BY 1")]

    def record(self, work: str, **figures: float) -> None:
        _record(self.context, work, self.method, **figures)

    def fill(self) -> None:
        inserts = Latencies()

        def insert_all() -> None:
            while self.committed < self.rows:
                self.insert_batch(inserts)

        self.create()
        start = time.perf_counter()
        wal = _wal_of(self.db, insert_all) / self.rows
        self.record("bad_fill",
                    ns=(time.perf_counter() - start) * 1e9 / self.rows,
                    wal_bytes=wal - _heap_wal(self.db, self.rows // 10),
                    longest_ms=inserts.percentiles()["max"] / 1000)
        self.db.run(f"ANALYZE {self.table}")

    def look_up(self, number: int) -> float:
        """The milliseconds of one statement, as the client sees them."""
        query, row = self.lookups[number % len(self.lookups)]
        seconds, answer = self.db.timed(query)
        if answer != [(row,)]:
            raise BenchError(f"{query} gave {answer}, not row {row}")
        return seconds * 1000

    def look_up_without_tree(self, db: Connection, work: str) -> None:
        timed = (f"SELECT extract(epoch FROM avg(took)) * 1e6 FROM "
                 f"{self.table}_lookups({LOOKUPS}, {self.rows}, {self.rows}) "
                 "took")
        server.reconnect(db)
        with db.rolled_back(plans.FORCE_INDEX):
            plans.require(db, self.lookups[0][0], self.index)
            first = usage.buffers(db, self.lookups[0][0])
            db.run(timed)
            self.record(
                work, microseconds=float(db.value(timed)), first_buffers=first,
                buffers=max(usage.buffers(db, query) for query, _ in
                            self.lookups[::LOOKUPS // COUNTED_LOOKUPS]))

    def is_loaded(self) -> bool:
        return self.method != "lipp" or bool(self.db.value(
            f"SELECT resident FROM lipp_residency('{self.index}')"))

    def look_up_when_cold(self, work: str) -> None:
        """Only short queries, each with a timeout, until there is a tree."""
        self.db.set({**plans.FORCE_INDEX, "statement_timeout": SHORT_TIMEOUT})
        times: list[float] = []
        start, cancelled, loaded = time.perf_counter(), 0, None
        while loaded is None or len(times) < COUNTED_LOOKUPS:
            began = time.perf_counter()
            try:
                times.append(self.look_up(len(times)))
                if loaded is None and self.is_loaded():
                    loaded = time.perf_counter() - start
            except QueryCanceled:
                times.append((time.perf_counter() - began) * 1000)
                cancelled += 1
            if loaded is None and began > start + LOAD_SECONDS:
                raise BenchError(f"short queries never loaded {self.index}")
            time.sleep(PAUSE_SECONDS)
        self.db.run("RESET statement_timeout")
        plans.require(self.db, self.lookups[0][0], self.index)
        self.db.run("RESET ALL")
        self.record(work, first_ms=times[0], longest_ms=max(times),
                    cancelled=cancelled)
        if self.method == "lipp":
            self.record(work, load_seconds=loaded)

    def vacuum(self) -> None:
        """From a restart, to see what it leaves in shared_buffers."""
        command = f"VACUUM (INDEX_CLEANUP on) {self.table}"
        self.db.run(f"DELETE FROM {self.table} WHERE v % {DELETED_ONE_IN} = 0")
        server.restart(self.db)
        self.db.set({"maintenance_work_mem": "1MB"})
        with usage.counted(self.db, self.index) as used:
            seconds, _ = self.db.timed(command)
        self.record("bad_vacuum", seconds=seconds,
                    temporary_bytes=used.temporary_bytes,
                    cached_pages=usage.cached_pages(self.db, self.index))
        self.db.run("RESET ALL")
        with usage.counted(self.db, self.index) as used:
            self.db.run(command)
        self.record("bad_vacuum", idle_buffers=used.index_buffers)

    def insert_unique_without_tree(self) -> None:
        """Two equal lots; the second is slower if the cost is not linear."""
        count = self.rows // UNIQUE_SHARE_OF_ROWS
        self.db.run(f"DROP INDEX {self.index}; CREATE UNIQUE INDEX "
                    f"{self.index} ON {self.table} USING {self.method} (k)")
        self.db.run(f"SELECT pg_prewarm('{self.index}')")
        self.db.run("CHECKPOINT")
        for lot, work in enumerate(("bad_unique", "bad_unique_later")):
            first = self.rows + lot * count + 1
            source = datasets.generated_rows(DATASET, first, first + count - 1)
            seconds, _ = self.db.timed(f"INSERT INTO {self.table} {source}")
            self.record(work, microseconds=seconds * 1e6 / count)


def _old_versions(context: Context) -> None:
    for method in METHODS:
        _record(context, "bad_bitmap", method,
                entries=old_versions.bitmap_entries(context, method))
    with server.standby("--shared_buffers=256MB") as standby:
        for method in METHODS:
            cold, warm = old_versions.standby_buffers(context, standby, method)
            _record(context, "bad_standby", method, buffers=cold,
                    warm_buffers=warm)


def run(context: Context) -> None:
    db, repeats = context.db, context.options.repeats
    context.release_all()
    # First, while there is little for the standby to copy.
    context.say("old versions")
    _old_versions(context)

    subjects = {method: Subject(context, method) for method in METHODS}
    for method in METHODS:
        context.say(f"filling, {method}")
        subjects[method].fill()
    context.say("lookups on a standby without a tree")
    with server.standby("-c lipp.memory_limit=0") as standby:
        for method in interleaved(METHODS, repeats):
            subjects[method].look_up_without_tree(standby, "bad_lone_lookup")
    context.say("lookups without a tree")
    with server.without_trees(db):
        for method in interleaved(METHODS, repeats):
            subjects[method].look_up_without_tree(db, "bad_lookup")
    for work, stop in (("bad_restart", server.restart),
                       ("bad_crash", server.crash)):
        context.say(f"lookups after a {stop.__name__}")
        for method in interleaved(METHODS, repeats):
            stop(db)
            subjects[method].look_up_when_cold(work)
    for method in METHODS:
        context.say(f"VACUUM, {method}")
        subjects[method].vacuum()
    with server.without_trees(db):
        for method in METHODS:
            context.say(f"unique inserts without a tree, {method}")
            subjects[method].insert_unique_without_tree()
    if not context.options.keep:
        for subject in subjects.values():
            subject.drop()
