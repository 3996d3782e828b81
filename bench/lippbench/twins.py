"""Two databases with the same rows: one with btrees, and a converted copy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager

from . import BENCH_DIR, conversion, indexes
from .connection import Connection
from .context import Context
from .pgbench import VARIABLE

Sides = Mapping[str, Connection]


def sql_file(name: str, **numbers: int) -> str:
    """A file of bench/sql, with the numbers in place of their `:names`."""
    return VARIABLE.sub(lambda match: str(numbers.get(match[1], match[0])),
                        (BENCH_DIR / "sql" / f"{name}.sql").read_text())


def database(name: str, method: str) -> str:
    return f"{name}_{method}"


def _connect(name: str, method: str) -> "closing[Connection]":
    return closing(Connection(f"dbname={database(name, method)}"))


def _prewarm(db: Connection) -> None:
    db.run("SELECT CASE amname WHEN 'lipp' THEN lipp_prewarm(c.oid) "
           "ELSE pg_prewarm(c.oid) END FROM pg_class c "
           "JOIN pg_am am ON am.oid = relam "
           "WHERE relnamespace = 'public'::regnamespace")


@contextmanager
def create(context: Context, name: str, fill: Callable[[Connection], object],
           trial: Sequence[str] = ()) -> Iterator[Sides]:
    """`fill` makes the tables and their btrees. The copy shares their layout
    and their statistics, so the sides differ only in their indexes. The
    statements of `trial` run in the middle of the conversion."""
    original, copy = database(name, "btree"), database(name, "lipp")
    context.release_all()
    with ExitStack() as stack:
        if not context.options.keep:
            for doomed in original, copy:
                stack.callback(context.db.run, "DROP DATABASE IF EXISTS "
                               f"{doomed} WITH (FORCE)")
        context.say("tables and btrees")
        context.db.run(f"CREATE DATABASE {original}")
        with _connect(name, "btree") as db:
            db.run("CREATE EXTENSION lipp; CREATE EXTENSION pg_prewarm")
            fill(db)
            db.run("VACUUM (ANALYZE)")
        context.say("the converted copy")
        context.db.run(
            f"CREATE DATABASE {copy} TEMPLATE {original} STRATEGY file_copy")
        sides = {method: stack.enter_context(_connect(name, method))
                 for method in ("lipp", "btree")}
        for kept in conversion.convert(sides["lipp"], trial):
            context.say(kept)
        for db in sides.values():
            _prewarm(db)
        indexes.await_huge_pages(sides["lipp"])
        context.db.run("CHECKPOINT")
        yield sides
