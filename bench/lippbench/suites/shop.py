"""An application's pages and reports, on the schema in sql/shop."""

from .. import conversion, twins, workload
from ..connection import Connection
from ..context import Context

# With three lines and a payment an order, the tables add up to about --rows.
SHARES_OF_ROWS = {"customers": 0.04, "products": 0.02, "orders": 0.14,
                  "events": 0.1}


def run(context: Context) -> None:
    rows = context.options.rows
    sizes = {name: int(rows * share) for name, share in SHARES_OF_ROWS.items()}

    def fill(db: Connection) -> None:
        for name in "schema", "data", "indexes":
            db.run(twins.sql_file(f"shop/{name}", **sizes))

    queries = workload.parse(twins.sql_file("shop/queries", **sizes),
                             sizes["customers"])
    trial = [query.text.replace("$1", f"{query.largest // 3}::int8")
             for query in queries]
    with twins.create(context, "shop", fill, trial) as sides:
        workload.race(context, sides, queries, rows)
        if not context.options.keep:
            conversion.check_undo(sides["lipp"], sides["btree"])
