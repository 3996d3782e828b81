"""CREATE INDEX, a checkpoint, then a fifth as many rows again."""

from .. import datasets
from ..context import Context
from ..rounds import Agreement, interleaved
from ..table import Table

SHARE_OF_ROWS = 5
CHECKED_ONE_IN = 50


def _added_rows(context: Context, table: Table, late: bool = False) -> str:
    """A query for the rows to insert, cheap beside the insert itself."""
    last = table.rows + table.rows // SHARE_OF_ROWS
    source = datasets.generated_rows(table.dataset, table.rows + 1, last)
    if table.dataset != "bursty":
        return source
    context.db.run("DROP TABLE IF EXISTS added_rows")
    context.db.run("CREATE UNLOGGED TABLE added_rows AS "
                   + (datasets.arriving_late(source) if late else source))
    context.db.run("VACUUM added_rows")
    context.db.run("SELECT pg_prewarm('added_rows')")
    # A scan must not join the last one part of the way through.
    context.db.set({"synchronize_seqscans": "off"})
    return "TABLE added_rows"


def _insert(context: Context, table: Table,
            source: str) -> tuple[float, float]:
    """Nanoseconds and bytes of WAL a row, up to the commit."""
    db, count = context.db, table.rows // SHARE_OF_ROWS
    table.prewarm()
    db.run("CHECKPOINT")
    before = db.value("SELECT pg_current_wal_insert_lsn()")
    seconds, _ = db.timed(f"INSERT INTO {table.name} {source}")
    wal = db.value(f"SELECT pg_current_wal_insert_lsn() - '{before}'")
    return seconds * 1e9 / count, float(wal) / count


def _race(context: Context, table: Table, work: str, source: str,
          heap_wal: float) -> None:
    unique = work == "insert_unique"
    answers = Agreement(f"{work} on {table.dataset}")
    order = list(interleaved(("lipp", "btree"), context.options.write_repeats))
    if not unique and "hash" in context.options.methods(table.dataset):
        # Once: its build takes longer than a round of the other two.
        order.insert(2, "hash")
    for method in order:
        context.say(f"{work}, {table.dataset}, {method}")
        table.build(method, unique, "build_unique" if unique else "build")
        nanoseconds, wal = _insert(context, table, source)
        answers.check(method, table.find_added(method, CHECKED_ONE_IN))
        table.record(work, method, "ns", nanoseconds)
        table.record(work, method, "wal_bytes", wal - heap_wal)
        table.remove_added()


def run(context: Context) -> None:
    for dataset in context.options.among("uniform", "serial", "bursty"):
        table = context.table(dataset)
        table.drop_indexes()
        source = _added_rows(context, table)
        nanoseconds, heap_wal = _insert(context, table, source)
        table.record("insert", "no index", "ns", nanoseconds)
        table.remove_added()
        _race(context, table, "insert", source, heap_wal)
        if dataset == "uniform":
            _race(context, table, "insert_unique", source, heap_wal)
        if dataset == "bursty":
            _race(context, table, "insert_late",
                  _added_rows(context, table, late=True), heap_wal)
            context.db.run("DROP TABLE added_rows; RESET synchronize_seqscans")
            context.release(table)
