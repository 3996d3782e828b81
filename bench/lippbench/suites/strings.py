"""Text keys under en_US and "C": builds, probes that fetch, and inserts."""

import dataclasses
import os
from pathlib import Path

from .. import plans, queries
from ..connection import Row
from ..context import Context
from ..rounds import Agreement, interleaved
from ..table import Table

REAL = ("words", "files", "places")
COLLATIONS = {"en_US": "bench_en_us", "C": '"C"'}
# One string in so many is kept back, to add a fifth to the table.
INSERTED_ONE_IN = 6
CHECKED_ONE_IN = 7 * INSERTED_ONE_IN
FIRST_NAMES = 2_000
LAST_NAMES = 50_000
DOMAINS = 300


def _name(seed: int, among: int, letters: int) -> str:
    number = f"abs(hashint8extended(i, {seed}) % {among})"
    return (f"translate(left(md5({number} || '/{seed}'), {letters}), "
            "'0123456789', 'ilmnoprstu')")


def _fill_source(context: Context, kind: str, file: Path) -> None:
    """Make the table `strings` of distinct keys, in random order."""
    db = context.db
    count = context.options.rows * INSERTED_ONE_IN // (INSERTED_ONE_IN - 1)
    db.run("DROP TABLE IF EXISTS strings")
    if kind in REAL:
        db.run("CREATE UNLOGGED TABLE lines (k text)")
        db.run(f"COPY lines FROM '{file}'")
        rows = ("SELECT k, row_number() OVER () AS v FROM (SELECT k FROM "
                f"lines GROUP BY k ORDER BY md5(k) LIMIT {count}) s")
    else:
        rows = (f"SELECT {_name(1, FIRST_NAMES, 6)} || '.' || "
                f"{_name(2, LAST_NAMES, 8)} || i || '@' || "
                f"{_name(3, DOMAINS, 7)} || '.org' AS k, i AS v "
                f"FROM (SELECT generate_series(1, {count}::int8) AS i) s")
    db.run(f"CREATE UNLOGGED TABLE strings AS {rows}")
    db.run("DROP TABLE IF EXISTS lines")


def _race_probes(context: Context, table: Table) -> None:
    methods = ("lipp", "btree", "hash")
    for method in methods:
        table.build(method, work="string_build")
    table.prewarm()
    probes = queries.make_probes(context, table)
    _, fetch = queries.probe_queries(table, probes)
    queries.race(context, table,
                 dataclasses.replace(fetch, work="string_fetch"), methods)
    context.db.run(f"DROP TABLE {probes}")
    table.drop_indexes()


def _find_added(context: Context, table: Table, method: str) -> list[Row]:
    """Short rows fill gaps in old pages, so their place does not tell."""
    query = (f"SELECT count(*), sum(t.v) FROM added_strings a JOIN "
             f"{table.name} t USING (k) WHERE a.v % {CHECKED_ONE_IN} = 0")
    with table.showing(method):
        plans.require(context.db, query, table.index(method))
        return context.db.run(query)


def _race_inserts(context: Context, table: Table) -> None:
    db = context.db
    db.run("CREATE UNLOGGED TABLE added_strings AS SELECT * FROM strings "
           f"WHERE v % {INSERTED_ONE_IN} = 0")
    count = db.value("SELECT count(*) FROM added_strings")
    answers = Agreement(f"inserts on {table.dataset}")
    for method in interleaved(("lipp", "btree"),
                              context.options.write_repeats):
        table.build(method, work="string_build")
        table.prewarm()
        db.run("CHECKPOINT")
        seconds, _ = db.timed(f"INSERT INTO {table.name} TABLE added_strings")
        answers.check(method, _find_added(context, table, method))
        table.record("string_insert", method, "ns", seconds * 1e9 / count)
        table.drop_indexes()
        db.run(f"DELETE FROM {table.name} WHERE v % {INSERTED_ONE_IN} = 0")
        db.run(f"VACUUM {table.name}")
    db.run("DROP TABLE added_strings")


def run(context: Context) -> None:
    db = context.db
    directory = Path(os.environ["LIPP_BENCH_STRINGS"])
    db.run(f"CREATE COLLATION IF NOT EXISTS {COLLATIONS['en_US']} "
           "(provider = libc, locale = 'en_US.UTF-8')")
    real = [kind for kind in REAL if (directory / kind).exists()]
    for kind in (*real, "emails"):
        _fill_source(context, kind, directory / kind)
        for locale, collation in COLLATIONS.items():
            context.say(f"{kind}, {locale}")
            table = Table(db, context.recorder, "keys_text",
                          f"{kind}, {locale}",
                          f"SELECT k COLLATE {collation}, v FROM strings "
                          f"WHERE v % {INSERTED_ONE_IN} > 0")
            _race_probes(context, table)
            if locale == "en_US":
                _race_inserts(context, table)
            table.drop()
    db.run("DROP TABLE strings")
