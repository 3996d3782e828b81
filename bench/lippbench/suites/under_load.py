"""A busy server: many writers, many indexes, a queue, growth and VACUUM."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from .. import BenchError, clients, datasets, indexes, plans, server
from ..context import Context
from ..options import LOAD_WRITERS
from ..rounds import interleaved

DATASET = "under_load"
NO_TREE, HALF = "lipp, no tree", "lipp, half the memory"
VARIANTS = ("lipp", NO_TREE, "btree")
RUN_FACTOR = 10  # times --seconds
BATCH_ROWS = 5000
PARTITIONS, PARTITION_ROWS = 2000, 300


def _method(variant: str) -> str:
    return variant.split(",")[0]


def _time(context: Context) -> str:
    return f"--time={max(1, round(context.options.seconds * RUN_FACTOR))}"


def _record(context: Context, work: str, variant: str, rows: int,
            figures: Mapping[str, float]) -> None:
    for metric, value in figures.items():
        context.recorder.add(work, DATASET, rows, variant, metric, value)


@contextmanager
def _table(context: Context, variant: str, rows: int,
           dataset: str = "uniform") -> Iterator[None]:
    """A new table `busy`, whose index is checked after the work."""
    db, method = context.db, _method(variant)
    with ExitStack() as stack:
        if variant == NO_TREE:
            stack.enter_context(server.without_trees(db))
        db.run("DROP TABLE IF EXISTS busy; CREATE TABLE busy AS "
               + datasets.generated_rows(dataset, 1, rows))
        db.run("SELECT pg_prewarm('busy')")
        db.run("VACUUM (ANALYZE) busy")
        db.run(f"CREATE INDEX busy_k ON busy USING {method} (k)")
        indexes.prewarm(db, "busy_k",
                        "btree" if variant == NO_TREE else method)
        db.run("CHECKPOINT")
        yield
        count = "SELECT count(*) FROM busy WHERE k IS NOT NULL"
        with db.rolled_back({"enable_indexscan": "off",
                             "enable_bitmapscan": "off"}):
            expected = db.value(count)
        with db.rolled_back({"enable_seqscan": "off",
                             "enable_indexscan": "off"}):
            plans.require(db, count, "busy_k", "Bitmap Index Scan")
            if (found := db.value(count)) != expected:
                raise BenchError(f"{variant} has {found} of {expected} rows")
        indexes.drop(db, "busy_k", method)
        db.run("DROP TABLE busy")


def _writers(context: Context, variant: str, count: int) -> None:
    rows = context.options.rows // 10
    with (_table(context, variant, rows),
          clients.start("bulk_insert", _time(context), f"--client={count}",
                        rows=rows, batch=BATCH_ROWS) as writers,
          clients.start("lookup", _time(context), rows=rows) as reader):
        written, read = writers.finish(), reader.finish()
        _record(context, f"writers: {count}, their rows", variant, rows,
                clients.figures(written, BATCH_ROWS))
        _record(context, f"writers: {count}, the reader", variant, rows,
                clients.figures(read))


def _queue(context: Context, variant: str) -> None:
    rows = context.options.rows // 500
    context.db.run("DROP SEQUENCE IF EXISTS jobs; "
                   f"CREATE SEQUENCE jobs START {rows + 1}")
    with (_table(context, variant, rows, "serial"),
          clients.start("queue", f"--transactions={2 * rows}") as worker):
        done = worker.finish()
        _record(context, "queue", variant, rows, clients.figures(done))
        _record(context, "queue, the last tenth", variant, rows,
                clients.figures(done[-len(done) // 10:]))


def _growth(context: Context, variant: str) -> None:
    db, rows = context.db, context.options.rows // 2
    added = rows * 3 // 10
    # The pool must have no room left from earlier trees.
    server.restart(db)
    with (_table(context, variant, rows),
          clients.start("insert", "--time=86400", "--client=4",
                        rows=rows + added) as singles):
        server.wait_until(db, "SELECT count(*) >= 4 FROM pg_stat_activity "
                          "WHERE query LIKE 'INSERT INTO busy%'")
        seconds, _ = db.timed("INSERT INTO busy " + datasets.generated_rows(
            "uniform", rows + 1, rows + added))
        singles.stop()
        _record(context, "growth, single-row inserts", variant, rows,
                clients.figures(singles.finish()))
        _record(context, "growth, the bulk insert's rows", variant, rows,
                {"per_second": added / seconds, "max_ms": seconds * 1000})


def _vacuum(context: Context, variant: str) -> None:
    db, rows = context.db, context.options.rows // 2
    with _table(context, variant, rows):
        dead = db.changed("DELETE FROM busy WHERE v % 4 = 0")
        db.run("CHECKPOINT")
        seconds, _ = db.timed("VACUUM (INDEX_CLEANUP on) busy")
        _record(context, "vacuum, dead rows", variant, rows,
                {"per_second": dead / seconds, "max_ms": seconds * 1000})


def _index_partitions(context: Context, method: str) -> int:
    """Returns the bytes of all trees."""
    db = context.db
    db.run("DROP INDEX IF EXISTS parted_k; "
           f"CREATE INDEX parted_k ON parted USING {method} (k)")
    with db.rolled_back(plans.FORCE_INDEX):
        plans.require(db, "SELECT v FROM parted WHERE k = 0 AND v = 1",
                      "parted_0_k_idx")
    if method != "lipp":
        return 0
    leaves = "FROM pg_partition_tree('parted_k') WHERE isleaf"
    db.run(f"SELECT lipp_prewarm(relid) {leaves}")
    return int(db.value(
        f"SELECT sum((lipp_residency(relid)).memory_bytes) {leaves}"))


def _partitions(context: Context) -> None:
    db, options = context.db, context.options
    count = min(PARTITIONS, options.rows // 500)
    rows = count * PARTITION_ROWS
    db.run("CREATE TABLE parted (k int8, v int8) PARTITION BY RANGE (v);"
           + "".join(f"CREATE TABLE parted_{n} PARTITION OF parted FOR VALUES "
                     f"FROM ({n * PARTITION_ROWS + 1}) "
                     f"TO ({(n + 1) * PARTITION_ROWS + 1});"
                     for n in range(count)))
    db.run(f"INSERT INTO parted {datasets.generated_rows('uniform', 1, rows)}")
    db.run("VACUUM (ANALYZE) parted")
    method, needed = "", 0
    for variant in interleaved((HALF, NO_TREE, "btree"),
                               options.write_repeats):
        if _method(variant) != method:
            method = _method(variant)
            needed = _index_partitions(context, method)
        # Each variant starts with no trees.
        with server.without_trees(db):
            if variant == HALF:
                server.set_memory_limit(db, max(1, needed // 2 >> 20))
            for script in "all_partitions", "one_partition":
                with clients.start(script, _time(context), "--protocol=simple",
                                   rows=rows) as reader:
                    _record(context, f"partitions: {count}, a lookup in "
                            + script.split("_")[0], variant, rows,
                            clients.figures(reader.finish()))
    db.run("DROP TABLE parted")


def run(context: Context) -> None:
    def race(name: str, work: Callable[[Context, str], None],
             variants: tuple[str, ...] = VARIANTS) -> None:
        if context.options.wants(name):
            context.say(name)
            for variant in interleaved(variants,
                                       context.options.write_repeats):
                work(context, variant)

    context.release_all()
    for count in LOAD_WRITERS:
        race(f"writers {count}",
             lambda context, variant: _writers(context, variant, count))
    race("queue", _queue)
    race("growth", _growth, ("lipp", "btree"))
    race("vacuum", _vacuum)
    if context.options.wants("partitions"):
        context.say("partitions")
        _partitions(context)
