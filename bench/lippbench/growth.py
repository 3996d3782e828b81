"""A table that is filled under its index, and never vacuumed unasked."""

from . import BENCH_DIR, datasets, indexes
from .context import Context
from .latencies import Latencies

# Small enough that counting one batch's latencies stays in the CPU cache.
ROWS_PER_COMMIT = 20_000
MIN_COMMITS = 50
HISTOGRAM = ("SELECT (extract(epoch FROM took) * 1e6)::int8, count(*) "
             "FROM {} GROUP BY took")


class GrowingTable:
    def __init__(self, context: Context, name: str, dataset: str, method: str,
                 rows: int) -> None:
        self.context = context
        self.dataset = dataset
        self.method = method
        self.table = f"{name}_{dataset}_{method}"
        self.index = f"{self.table}_key"
        self.rows = rows
        self.batch = min(ROWS_PER_COMMIT, self.rows // MIN_COMMITS)
        self.key = datasets.key_formula(dataset, self.rows)
        self.committed = 0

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

    def drop(self) -> None:
        indexes.drop(self.context.db, self.index, self.method)
        self.context.db.run(f"DROP TABLE {self.table}")
