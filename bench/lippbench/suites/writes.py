"""CREATE INDEX, a checkpoint, then a fifth as many rows again."""

from .. import datasets
from ..context import Context
from ..rounds import Agreement, interleaved
from ..table import Table

SHARE_OF_ROWS = 5
CHECKED_ONE_IN = 50


def _insert(context: Context, table: Table) -> tuple[float, float]:
    """Nanoseconds and bytes of WAL a row, up to the commit."""
    db, count = context.db, table.rows // SHARE_OF_ROWS
    source = datasets.generated_rows(table.dataset, table.rows + 1,
                                     table.rows + count)
    table.prewarm()
    db.run("CHECKPOINT")
    before = db.value("SELECT pg_current_wal_insert_lsn()")
    seconds, _ = db.timed(f"INSERT INTO {table.name} {source}")
    wal = db.value(f"SELECT pg_current_wal_insert_lsn() - '{before}'")
    return seconds * 1e9 / count, float(wal) / count


def _race(context: Context, table: Table, unique: bool,
          heap_wal: float) -> None:
    suffix = "_unique" if unique else ""
    work = f"insert{suffix}"
    answers = Agreement(f"{work} on {table.dataset}")
    order = list(interleaved(("lipp", "btree"), context.options.write_repeats))
    if not unique and "hash" in context.options.methods(table.dataset):
        # Once: its build takes longer than a round of the other two.
        order.insert(2, "hash")
    for method in order:
        context.say(f"{work}, {table.dataset}, {method}")
        table.build(method, unique, f"build{suffix}")
        nanoseconds, wal = _insert(context, table)
        answers.check(method, table.find_added(method, CHECKED_ONE_IN))
        table.record(work, method, "ns", nanoseconds)
        table.record(work, method, "wal_bytes", wal - heap_wal)
        table.remove_added()


def run(context: Context) -> None:
    for dataset in context.options.among("uniform", "serial"):
        table = context.table(dataset)
        table.drop_indexes()
        nanoseconds, heap_wal = _insert(context, table)
        table.record("insert", "no index", "ns", nanoseconds)
        table.remove_added()
        _race(context, table, False, heap_wal)
        if dataset == "uniform":
            _race(context, table, True, heap_wal)
