"""Loading a tree from the index's pages after a restart."""

from .. import BenchError, server
from ..context import Context


def run(context: Context) -> None:
    db = context.db
    tables = [context.table(dataset)
              for dataset in context.options.among("serial", "uniform")]
    for table in tables:
        # The report sets the load beside btree's build.
        table.require_indexes("lipp", "btree")
    for _ in range(context.options.repeats if tables else 0):
        context.say("restart")
        server.restart(db)
        for table in tables:
            index = table.index("lipp")
            stats = f"SELECT resident, entries FROM lipp_stats('{index}')"
            if db.value(stats):
                raise BenchError(f"{index} was resident before its load")
            seconds, _result = db.timed(f"SELECT lipp_prewarm('{index}')")
            if db.run(stats) != [(True, table.rows)]:
                raise BenchError(f"{index} did not load {table.rows} entries")
            table.record("load", "lipp", "ns", seconds * 1e9 / table.rows)
