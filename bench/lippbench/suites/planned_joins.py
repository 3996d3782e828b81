"""Single joins to a primary key, as the planner chooses to do them."""

from .. import twins, workload
from ..connection import Connection
from ..context import Context

ROWS_PER_FEW = 500


def run(context: Context) -> None:
    rows = context.options.rows
    queries = workload.parse(twins.sql_file("planned_joins/queries"),
                             rows // ROWS_PER_FEW)
    wanted = " ".join(query.text for query in queries
                      if context.options.wants(f"tuned {query.name}"))

    def fill(db: Connection) -> None:
        for table in "numbers", "texts":
            if table in wanted:
                db.run(twins.sql_file(f"planned_joins/{table}", rows=rows))

    with twins.create(context, "planned_joins", fill) as sides:
        workload.race(context, sides, queries, rows, passes=("tuned",))
