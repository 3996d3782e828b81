"""lipp at ten times the rows: height, and bytes and build time a key."""

from .. import BenchError, datasets, plans
from ..context import Context
from ..table import Table

ROWS_FACTOR = 10
APPENDED_SHARE = 10
CHECKED_KEYS = 10_000


def _check(context: Context, table: Table, rows: int) -> None:
    """Keys from all over the table must lead to their own rows."""
    numbers = f"generate_series(1::int8, {rows}, {rows // CHECKED_KEYS})"
    query = (f"SELECT count(*) FROM {numbers} i WHERE i IS DISTINCT FROM "
             f"(SELECT v FROM {table.name} "
             f"WHERE k = {datasets.key_formula(table.dataset, rows)})")
    with table.showing("lipp"):
        plans.require(context.db, query, table.index("lipp"))
        if lost := context.db.value(query):
            raise BenchError(f"{table.index('lipp')} lost {lost} keys")


def run(context: Context) -> None:
    context.release_all()
    base = context.options.rows
    for dataset in context.options.among("serial", "uniform"):
        for work, rows in (("scale_base", base),
                           ("scale", ROWS_FACTOR * base)):
            context.say(f"{dataset}, {rows:,} rows")
            # Logging the table would take longer than all the rest.
            table = context.table(dataset, f"{work}_{dataset}", rows,
                                  logged=False)
            table.build("lipp", work=work)
            if dataset == "serial":
                first, rows = rows + 1, rows + rows // APPENDED_SHARE
                context.db.run(f"INSERT INTO {table.name} "
                               + datasets.generated_rows(dataset, first, rows))
                table.record_shape(f"{work}_appended", "lipp", rows)
            _check(context, table, rows)
            context.release(table)
