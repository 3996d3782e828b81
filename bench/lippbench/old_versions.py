"""Scans over a few rows that have had many updates, none of them HOT."""

from . import BenchError, indexes, plans, server, usage
from .connection import Connection
from .context import Context

BITMAP_ROWS, BITMAP_UPDATES = 500, 150_000
STANDBY_ROWS, STANDBY_UPDATES = 5, 100_000
QUERY = "SELECT count(*), sum(other) FROM hot_rows WHERE k >= 0"
FORCE_BITMAP = {"enable_seqscan": "off", "enable_indexscan": "off"}


def _update_often(context: Context, method: str, rows: int,
                  updates: int) -> list[tuple[int, int]]:
    """Changes another indexed column; returns the answer to QUERY."""
    db, rounds = context.db, min(updates, context.options.rows) // rows
    db.run("DROP TABLE IF EXISTS hot_rows; "
           "CREATE TABLE hot_rows AS SELECT g AS id, g AS k, 0 AS other "
           f"FROM generate_series(1, {rows}) g; "
           f"CREATE INDEX hot_rows_key ON hot_rows USING {method} (k); "
           "CREATE UNIQUE INDEX ON hot_rows (id); "
           "CREATE INDEX ON hot_rows (other)")
    db.run(f"DO $$ BEGIN FOR turn IN 1 .. {rows * rounds} LOOP "
           "SET LOCAL synchronous_commit = off; "
           "SET LOCAL enable_seqscan = off; "
           "UPDATE hot_rows SET other = other + 1 "
           f"WHERE id = 1 + turn % {rows}; COMMIT; END LOOP; END $$")
    return [(rows, rows * rounds)]


def _read_once(db: Connection, scan: str,
               answer: list[tuple[int, int]]) -> None:
    plans.require(db, QUERY, "hot_rows_key", scan)
    if db.run(QUERY) != answer:
        raise BenchError(f"{QUERY} did not give {answer}")


def bitmap_entries(context: Context, method: str) -> int:
    """The entries that the second bitmap scan gets from the index."""
    answer = _update_often(context, method, BITMAP_ROWS, BITMAP_UPDATES)
    with context.db.rolled_back(FORCE_BITMAP):
        _read_once(context.db, "Bitmap Index Scan", answer)
        node = usage.executed_plan(context.db, QUERY)
    while "Plans" in node:
        node = node["Plans"][0]
    context.db.run("DROP TABLE hot_rows")
    return int(node["Actual Rows"])


def standby_buffers(context: Context, standby: Connection,
                    method: str) -> list[int]:
    """The buffers of a standby's second read: at once, and once it has all
    of the index in memory."""
    answer = _update_often(context, method, STANDBY_ROWS, STANDBY_UPDATES)
    context.db.run("CHECKPOINT")
    written = context.db.value("SELECT pg_current_wal_flush_lsn()")
    server.wait_until(standby,
                      f"SELECT pg_last_wal_replay_lsn() >= '{written}'")
    counts = []
    for warm in (False, True):
        if warm:
            indexes.prewarm(standby, "hot_rows_key", method)
        with standby.rolled_back(plans.FORCE_INDEX):
            _read_once(standby, plans.INDEX_SCAN, answer)
            counts.append(usage.buffers(standby, QUERY))
    context.db.run("DROP TABLE hot_rows")
    return counts
