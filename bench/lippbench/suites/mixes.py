"""The paper's mixes of lookups and inserts, and short ranges, by pgbench."""

from .. import datasets, pgbench
from ..context import Context
from ..rounds import Agreement
from ..table import Table

DATASET = "uniform"
MIXES = ("inserts_0", "inserts_33", "inserts_67", "inserts_100")


def _tables(context: Context) -> dict[str, Table]:
    """One table a method. The shared one keeps the slowest index to build."""
    *others, slowest = context.options.methods(DATASET)
    tables = {method: context.table(DATASET, f"mix_{method}")
              for method in others}
    tables[slowest] = context.table(DATASET)
    for method, table in tables.items():
        table.drop_indexes(but=method)
        table.require_indexes(method)
    return tables


def run(context: Context) -> None:
    if not context.options.among(DATASET):
        return
    context.say("tables")
    tables = _tables(context)
    formula = datasets.key_formula(DATASET, context.options.rows)
    contestants = {
        method: pgbench.Contestant(table.index(method), {"keys": table.name},
                                   table.name, "k", formula)
        for method, table in tables.items()}
    context.db.run("CHECKPOINT")
    *copies, shared = tables.values()
    try:
        pgbench.race(context, "short_ranges", DATASET,
                     {method: contestants[method]
                      for method in ("lipp", "btree")})
        for mix in MIXES:
            pgbench.race(context, mix, DATASET, contestants)
        answers = Agreement("the rows that the mixes inserted")
        for method, table in tables.items():
            answers.check(method, table.find_added(method))
    finally:
        shared.remove_added()
    context.release(*copies)
