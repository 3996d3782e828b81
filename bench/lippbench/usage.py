"""What a query or a command used, other than time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .connection import Connection


def executed_plan(db: Connection, query: str) -> Any:
    return db.value(
        f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {query}")[0]["Plan"]


def buffers(db: Connection, query: str) -> int:
    """Of the table and the index together, without planning."""
    plan = executed_plan(db, query)
    return int(plan["Shared Hit Blocks"] + plan["Shared Read Blocks"])


@dataclass
class Usage:
    index_buffers: int = 0
    temporary_bytes: int = 0


def _totals(db: Connection, index: str) -> Usage:
    db.run("SELECT pg_stat_force_next_flush()")
    return Usage(*db.run(
        "SELECT idx_blks_hit + idx_blks_read, temp_bytes "
        "FROM pg_statio_user_indexes, pg_stat_database "
        f"WHERE indexrelname = '{index}' AND datname = current_database()")[0])


@contextmanager
def counted(db: Connection, index: str) -> Iterator[Usage]:
    """What this connection uses inside the block; filled in at its end."""
    used, before = Usage(), _totals(db, index)
    yield used
    after = _totals(db, index)
    used.index_buffers = after.index_buffers - before.index_buffers
    used.temporary_bytes = after.temporary_bytes - before.temporary_bytes


def cached_pages(db: Connection, index: str) -> int:
    db.run("CREATE EXTENSION IF NOT EXISTS pg_buffercache")
    return int(db.value(
        "SELECT count(*) FROM pg_buffercache "
        f"WHERE relfilenode = pg_relation_filenode('{index}')"))
