"""A table of keys `k` and row numbers `v`, and the indexes on it."""

from collections.abc import Iterator
from contextlib import contextmanager

from . import indexes, plans
from .connection import Connection, Row
from .samples import Recorder


class Table:
    def __init__(self, db: Connection, recorder: Recorder, name: str,
                 dataset: str, query: str, logged: bool = True) -> None:
        self._db = db
        self._recorder = recorder
        self.name = name
        self.dataset = dataset
        self.key = "k"
        self.methods: set[str] = set()
        db.run(f"DROP TABLE IF EXISTS {name}")
        self.rows = db.changed(
            f"CREATE {'' if logged else 'UNLOGGED'} TABLE {name} AS {query}")
        if logged:
            self.prewarm()
        db.run(f"VACUUM (ANALYZE) {name}")
        pages = db.value(
            f"SELECT relpages FROM pg_class WHERE oid = '{name}'::regclass")
        self._last_tid = db.value(
            f"SELECT max(ctid) FROM {name} WHERE ctid >= '({pages - 1},0)'")

    def index(self, method: str) -> str:
        return f"{self.name}_{method}"

    def record(self, work: str, method: str, metric: str,
               value: float) -> None:
        self._recorder.add(work, self.dataset, self.rows, method, metric,
                           value)

    def build(self, method: str, unique: bool = False,
              work: str = "build") -> None:
        """Create an index, and record what that cost."""
        index = self.index(method)
        seconds, _ = self._db.timed(
            f"CREATE {'UNIQUE' if unique else ''} INDEX {index} "
            f"ON {self.name} USING {method} ({self.key})")
        if method == "lipp":
            # A build is not done until the tree can answer.
            seconds += self._db.timed(f"SELECT lipp_prewarm('{index}')")[0]
        self.methods.add(method)
        self.record(work, method, "ns", seconds * 1e9 / self.rows)
        self.record_shape(work, method, self.rows)

    def record_shape(self, work: str, method: str, entries: int) -> None:
        shape = indexes.shape(self._db, self.index(method), method, entries)
        for metric, value in shape.items():
            self.record(work, method, metric, value)

    def require_indexes(self, *methods: str) -> None:
        for method in methods:
            if method not in self.methods:
                self.build(method)
        self.prewarm()

    def drop_indexes(self, but: str = "") -> None:
        for method in self.methods - {but}:
            indexes.drop(self._db, self.index(method), method)
            self.methods.remove(method)

    def drop(self) -> None:
        self.drop_indexes()
        self._db.run(f"DROP TABLE {self.name}")

    def prewarm(self) -> None:
        """Bring the table and its indexes into memory."""
        self._db.run(f"SELECT pg_prewarm('{self.name}')")
        for method in self.methods:
            indexes.prewarm(self._db, self.index(method), method)

    @contextmanager
    def showing(self, *methods: str, forced: bool = True) -> Iterator[None]:
        """Hide all other indexes from this connection's planner."""
        with self._db.rolled_back(plans.FORCE_INDEX if forced else {}):
            for hidden in self.methods - set(methods):
                self._db.run(
                    "UPDATE pg_index SET indisvalid = false WHERE "
                    f"indexrelid = '{self.index(hidden)}'::regclass")
            yield

    def find_added(self, method: str, one_in: int = 1) -> list[Row]:
        """Look up rows inserted since the table was made; sum them up."""
        query = (f"SELECT count(*), sum(found.v) FROM {self.name} added, "
                 f"LATERAL (SELECT v FROM {self.name} WHERE k = added.k "
                 f"OFFSET 0) found WHERE added.ctid > '{self._last_tid}' "
                 f"AND added.v % {one_in} = 0")
        with self.showing(method):
            plans.require(self._db, query, self.index(method))
            return self._db.run(query)

    def remove_added(self) -> None:
        """Back to the rows that the table was made with, and no index."""
        self.drop_indexes()
        self._db.run(
            f"DELETE FROM {self.name} WHERE ctid > '{self._last_tid}'")
        self._db.run(f"VACUUM {self.name}")
