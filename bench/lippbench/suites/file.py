"""The size of the index's file, and the work whose cost depends on its
format: builds, loads, inserts, VACUUM, and lookups without a tree."""

from .. import BenchError, datasets, indexes, plans, server, usage
from ..connection import Connection
from ..context import Context
from ..rounds import Agreement, interleaved

METHODS = ("lipp", "btree")
TABLE = "file_rows"
BUILT_KEYS = {
    "serial": "v",
    "timestamps": "timestamptz '2020-01-01' "
                  "+ (v + k / 2e19::float8) * interval '1 s'",
    "uniform": "k",
    "200 values": "abs(k % 200)"}
UPDATES = 3
KEPT_ONE_IN = 20
LOOKUPS = 20_000
SCANS, SCANNED_ROWS = 2_000, 100
INSERTED_SHARE = 2
STANDBY_SAMPLES = 20


def _index(method: str) -> str:
    return f"{TABLE}_{method}"


def _record(context: Context, work: str, dataset: str, method: str,
            **metrics: float) -> None:
    for metric, value in metrics.items():
        context.recorder.add(work, dataset, context.options.rows, method,
                             metric, value)


def _create(db: Connection, rows: str, kind: str = "") -> None:
    db.run(f"DROP TABLE IF EXISTS {TABLE}; "
           f"CREATE {kind} TABLE {TABLE} AS {rows}")
    db.run(f"VACUUM (ANALYZE) {TABLE}")


def _build(db: Connection, method: str) -> float:
    return db.timed(
        f"CREATE INDEX {_index(method)} ON {TABLE} USING {method} (k)")[0]


def _record_sizes(context: Context, work: str, dataset: str) -> None:
    for method in METHODS:
        _record(context, work, dataset, method, file_bytes=context.db.value(
            f"SELECT pg_relation_size('{_index(method)}')"))


def _sizes(context: Context) -> None:
    """Both indexes are on one table. WAL has no bearing on their sizes."""
    db = context.db
    uniform = datasets.generated_rows("uniform", 1, context.options.rows)

    def begin(rows: str) -> None:
        _create(db, rows, "UNLOGGED")
        for method in METHODS:
            _build(db, method)

    for dataset, key in BUILT_KEYS.items():
        context.say(f"size after a build, {dataset}")
        begin(f"SELECT {key} AS k, v FROM ({uniform}) u")
        _record_sizes(context, "file_built", dataset)

    context.say("size after inserts")
    begin(f"{uniform} LIMIT 0")
    db.run(f"INSERT INTO {TABLE} {uniform}")
    db.run(f"VACUUM {TABLE}")
    _record_sizes(context, "file_inserted", "uniform")

    context.say("size after deletes")
    begin(uniform)
    db.run(f"DELETE FROM {TABLE} WHERE v % {KEPT_ONE_IN} > 0")
    for _ in range(2):
        db.run(f"VACUUM {TABLE}")
    _record_sizes(context, "file_deleted", "uniform")

    context.say("size after updates")
    begin(uniform)
    for _ in range(UPDATES):
        db.run(f"UPDATE {TABLE} SET v = -v")
        db.run(f"VACUUM {TABLE}")
    _record_sizes(context, "file_updated", "uniform")


def _read(context: Context, work: str, dataset: str, method: str,
          answers: dict[str, Agreement]) -> None:
    """Nanoseconds for one lookup, and for one short range."""
    db, rows = context.db, context.options.rows
    key = datasets.key_formula(dataset, rows)
    for name, count, condition in (
            (f"{work}_lookup", LOOKUPS, "= probe OFFSET 0"),
            (f"{work}_range", SCANS,
             f">= probe ORDER BY k LIMIT {SCANNED_ROWS}")):
        query = (f"SELECT count(*), sum(v) FROM (SELECT {key} AS probe FROM "
                 f"(SELECT 1 + abs(hashint8extended(g, 9) % {rows}) AS i "
                 f"FROM generate_series(1, {count}::int8) g) n OFFSET 0) p, "
                 f"LATERAL (SELECT v FROM {TABLE} WHERE k {condition}) found")
        with db.rolled_back(plans.FORCE_INDEX):
            plans.require(db, query, _index(method))
            db.run(query)
            seconds, answer = db.timed(query)
        answers.setdefault(name, Agreement(name)).check(method, answer)
        _record(context, name, dataset, method, ns=seconds * 1e9 / count)


def _insert(context: Context, dataset: str, method: str) -> None:
    db, rows = context.db, context.options.rows
    count = rows // INSERTED_SHARE
    db.run("CHECKPOINT")
    before = db.value("SELECT pg_current_wal_insert_lsn()")
    seconds, _ = db.timed(
        f"INSERT INTO {TABLE} "
        + datasets.generated_rows(dataset, rows + 1, rows + count))
    wal = db.value(f"SELECT pg_current_wal_insert_lsn() - '{before}'")
    _record(context, "file_insert", dataset, method,
            ns=seconds * 1e9 / count, wal_bytes=float(wal) / count)


def _vacuum_quarter(context: Context, dataset: str, method: str) -> None:
    db = context.db
    deleted = db.changed(
        f"DELETE FROM {TABLE} WHERE v <= (SELECT max(v) / 4 FROM {TABLE})")
    db.run("CHECKPOINT")
    seconds, _ = db.timed(f"VACUUM {TABLE}")
    _record(context, "file_vacuum", dataset, method,
            ns=seconds * 1e9 / deleted)


def _costs(context: Context, dataset: str) -> None:
    db, rows = context.db, context.options.rows
    answers: dict[str, Agreement] = {}
    for method in interleaved(METHODS, context.options.write_repeats):
        context.say(f"costs, {dataset}, {method}")
        _create(db, datasets.generated_rows(dataset, 1, rows))
        db.run(f"SELECT pg_prewarm('{TABLE}')")
        _record(context, "file_build", dataset, method,
                ns=_build(db, method) * 1e9 / rows)
        with server.without_trees(db):
            _read(context, "file_built", dataset, method, answers)
        if method == "lipp":
            seconds, _ = db.timed(f"SELECT lipp_prewarm('{_index(method)}')")
            _record(context, "file_load", dataset, method,
                    ns=seconds * 1e9 / rows)
        indexes.prewarm(db, _index(method), method)
        _insert(context, dataset, method)
        with server.without_trees(db):
            _read(context, "file_grown", dataset, method, answers)
        indexes.prewarm(db, _index(method), method)
        _vacuum_quarter(context, dataset, method)
        indexes.drop(db, _index(method), method)


def _first_lookup_buffers(standby: Connection, method: str, row: int) -> int:
    query = (f"SELECT v FROM {TABLE} "
             f"WHERE k = hashint8extended({row}::int8, 0)")
    standby.close()
    standby.open()
    with standby.rolled_back(plans.FORCE_INDEX):
        plans.require(standby, query, _index(method))
        buffers = usage.buffers(standby, query)
        if standby.run(query) != [(row,)]:
            raise BenchError(f"{query} did not find its row")
    return buffers


def _standby(context: Context) -> None:
    """A new connection's first lookup, at moments of a stream of inserts."""
    db, rows = context.db, context.options.rows
    lot = rows // INSERTED_SHARE // STANDBY_SAMPLES
    db.run(f"DROP TABLE IF EXISTS {TABLE}")
    with server.standby("--shared_buffers=256MB "
                        "--lipp.memory_limit=0") as standby:
        for method in METHODS:
            context.say(f"standby, {method}")
            _create(db, datasets.generated_rows("uniform", 1, rows))
            _build(db, method)
            for first in range(rows + 1, rows + lot * STANDBY_SAMPLES, lot):
                db.run(f"INSERT INTO {TABLE} " + datasets.generated_rows(
                    "uniform", first, first + lot - 1))
                written = db.value("SELECT pg_current_wal_flush_lsn()")
                server.wait_until(
                    standby, f"SELECT pg_last_wal_replay_lsn() >= '{written}'")
                _record(context, "file_standby", "uniform", method,
                        buffers=_first_lookup_buffers(standby, method, first))


def run(context: Context) -> None:
    context.release_all()
    if context.options.wants("sizes"):
        _sizes(context)
    if context.options.wants("costs"):
        for dataset in context.options.among("serial", "uniform"):
            _costs(context, dataset)
    if context.options.wants("standby"):
        _standby(context)
    context.db.run(f"DROP TABLE IF EXISTS {TABLE}")
