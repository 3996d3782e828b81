"""Converting a database as docs/converting.md says, and taking that back."""

import re
import subprocess
from collections.abc import Sequence

from . import BenchError
from .connection import Connection


def _needless(db: Connection, statement: str) -> bool:
    """A new sample could give the sides other plans by chance, so a table is
    analyzed again only for the statistics of an expression."""
    table = re.fullmatch(r"ANALYZE (.*);", statement)
    return table is not None and not db.run(
        f"SELECT 1 FROM pg_index WHERE indrelid = '{table[1]}'::regclass "
        "AND indexprs IS NOT NULL")


def _execute(db: Connection, query: str) -> list[str]:
    """What psql's \\gexec does. It returns the comments."""
    statements = [statement for statement, in db.run(query) if statement]
    for statement in statements:
        if not statement.startswith("--") and not _needless(db, statement):
            db.run(statement)
    return [line for line in statements if line.startswith("--")]


def _step(db: Connection, step: str, force: bool = False) -> list[str]:
    return _execute(db, f"SELECT lipp_conversion('{step}', "
                    f"schema => 'public', force => {force})")


def convert(db: Connection, trial: Sequence[str]) -> list[str]:
    """Puts lipp beside each constraint's btree, and in place of each other
    btree that the trial's statements do not use. Says which btrees stay."""
    _execute(db, "SELECT beside_statement FROM lipp_candidates")
    _step(db, "build")
    db.run("SELECT lipp_prewarm(index_name) FROM lipp_indexes")
    for statement in trial:
        db.run(statement)
    db.run("SELECT pg_stat_force_next_flush()")
    return _step(db, "finish", force=not trial)


def _schema(db: Connection) -> str:
    dump = subprocess.run(
        ["pg_dump", "--schema-only", db.value("SELECT current_database()")],
        text=True, capture_output=True, check=True).stdout
    return re.sub(r"^\\(un)?restrict .*", "", dump, flags=re.MULTILINE)


def check_undo(converted: Connection, original: Connection) -> None:
    for name, in converted.run("SELECT index_name FROM lipp_indexes "
                               "WHERE index_name::text ~ '_pkey_lipp$'"):
        converted.run(f"DROP INDEX {name}")
    _step(converted, "undo")
    if _schema(converted) != _schema(original):
        raise BenchError("undoing the conversion left another schema")
