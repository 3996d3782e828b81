"""Three of sysbench's workloads, on one table of a tenth of the rows."""

import os
import re
import subprocess

from .. import BenchError, twins, workload
from ..context import Context
from ..rounds import Agreement, interleaved

NAME = "sysbench"
SHARE_OF_ROWS = 10
RUN_FACTOR = 4  # times --seconds
# Each workload, with a statement like its commonest. The writes come last.
WORKLOADS = {
    "oltp_read_only": "SELECT c FROM sbtest1 WHERE id = {0}",
    "select_random_points":
        "SELECT id, k, c, pad FROM sbtest1 WHERE k IN ({0}, {0} + 1, {0} + 2)",
    "oltp_read_write":
        "SELECT c FROM sbtest1 WHERE id BETWEEN {0} AND {0} + 99",
}


def _sysbench(method: str, rows: int, *arguments: str) -> str:
    result = subprocess.run(
        ["sysbench", "--db-driver=pgsql", f"--table-size={rows}",
         f"--pgsql-host={os.environ['PGHOST']}",
         f"--pgsql-port={os.environ['PGPORT']}",
         f"--pgsql-user={os.environ['PGUSER']}",
         f"--pgsql-db={twins.database(NAME, method)}", *arguments],
        text=True, capture_output=True, check=False)
    if result.returncode != 0:
        raise BenchError(f"sysbench failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def _race(context: Context, sides: twins.Sides, name: str, rows: int) -> None:
    options = context.options
    seconds = max(1, round(options.seconds * RUN_FACTOR))
    for threads in options.clients:
        seeds = dict.fromkeys(sides, len(context.recorder.samples))
        for method in interleaved(list(sides), options.repeats):
            seeds[method] += 1
            output = _sysbench(method, rows, f"--threads={threads}",
                               f"--time={seconds}",
                               f"--rand-seed={seeds[method]}", name, "run")
            rate = re.search(r"transactions: +\d+ +\(([\d.]+) per", output)
            if rate is None:
                raise BenchError(f"sysbench printed no rate:\n{output}")
            context.recorder.add(name, NAME, rows, method, "tps",
                                 float(rate[1]), threads)


def run(context: Context) -> None:
    rows = context.options.rows // SHARE_OF_ROWS
    with twins.create(context, NAME, lambda _: _sysbench(
            "btree", rows, "oltp_read_write", "prepare")) as sides:
        for name, template in WORKLOADS.items():
            if not context.options.wants(name):
                continue
            context.say(name)
            query, answers = template.format(rows // 2), Agreement(name)
            for method, db in sides.items():
                answers.check(method, sorted(db.run(query)))
                workload.record_plan(context, db, NAME, name, method, query)
            _race(context, sides, name, rows)
        # The sides have done different numbers of writes, so cannot agree.
        sides["lipp"].run(
            "SELECT lipp_verify(c.oid) FROM pg_class c "
            "JOIN pg_am am ON am.oid = relam WHERE amname = 'lipp'")
