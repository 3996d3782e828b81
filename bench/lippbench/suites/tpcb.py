"""pgbench's select-only and TPC-B-like, with one method on all three keys."""

from .. import BENCH_DIR, indexes, pgbench, plans
from ..connection import Row
from ..context import Context
from ..rounds import Agreement

DATASET = "serial"
KEYS = {"accounts": "aid", "tellers": "tid", "branches": "bid"}


def _create(context: Context, method: str) -> pgbench.Contestant:
    db = context.db
    names = {table: f"{table}_{method}" for table in (*KEYS, "history")}
    db.run((BENCH_DIR / "sql" / "bank.sql").read_text().format(
        rows=context.options.rows, **names))
    unique = "" if method == "hash" else "UNIQUE"
    for table, column in KEYS.items():
        name = names[table]
        db.run(f"SELECT pg_prewarm('{name}')")
        db.run(f"VACUUM (ANALYZE) {name}")
        db.run(f"CREATE {unique} INDEX {name}_key ON {name} "
               f"USING {method} ({column})")
        indexes.prewarm(db, f"{name}_key", method)
    accounts = names["accounts"]
    return pgbench.Contestant(f"{accounts}_key", names, accounts, "aid", "i")


def _balances(context: Context, bank: pgbench.Contestant) -> list[Row]:
    query = (f"SELECT count(*), sum(abalance) FROM {bank.names['history']} "
             f"JOIN {bank.names['accounts']} USING (aid)")
    with context.db.rolled_back(plans.FORCE_INDEX):
        plans.require(context.db, query, bank.index)
        return context.db.run(query)


def run(context: Context) -> None:
    if not context.options.among(DATASET):
        return
    context.release_all()
    context.say("tables")
    banks = {method: _create(context, method)
             for method in context.options.methods(DATASET)}
    context.db.run("CHECKPOINT")
    pgbench.race(context, "select_only", DATASET, banks)
    pgbench.race(context, "tpcb_like", DATASET, banks)
    answers = Agreement("the balances after tpcb_like")
    for method, bank in banks.items():
        answers.check(method, _balances(context, bank))
        if not context.options.keep:
            context.db.run(f"DROP TABLE {', '.join(bank.names.values())}")
