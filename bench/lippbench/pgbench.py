"""Racing one pgbench script across tables that differ in their index."""

import os
import re
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from . import BENCH_DIR, BenchError, plans
from .context import Context
from .rounds import interleaved

SCRIPTS = BENCH_DIR / "pgbench"
VARIABLE = re.compile(r"(?<!:):(\w+)")
CALIBRATION_TRANSACTIONS = 240
MIN_TRANSACTIONS = 10
# Enough probes to touch every 64 kB, which is what one page fault maps.
ROWS_PER_WARMING_PROBE = 400


@dataclass(frozen=True)
class Contestant:
    """`names` fills in the script's tables, which cannot be parameters."""

    index: str
    names: Mapping[str, str]
    indexed_table: str
    key_column: str
    key_formula: str


def _script(name: str, contestant: Contestant) -> str:
    return VARIABLE.sub(lambda match: contestant.names.get(match[1], match[0]),
                        (SCRIPTS / f"{name}.sql").read_text())


def _check_plans(context: Context, script: str,
                 contestant: Contestant) -> None:
    for statement in re.findall(r"^\s*((?:SELECT|UPDATE) [^;]*);", script,
                                re.MULTILINE):
        if contestant.indexed_table in statement:
            with context.db.rolled_back(plans.FORCE_INDEX):
                plans.require(context.db, VARIABLE.sub("1", statement),
                              contestant.index)


def _throughput(logs: Path) -> float:
    """Transactions a second, without each client's first: its warm-up."""
    start: dict[str, float] = {}
    end, count = 0.0, 0
    for log in logs.glob("log.*"):
        for line in log.read_text().splitlines():
            client, _, _, _, seconds, microseconds = line.split()
            finished = int(seconds) + int(microseconds) / 1e6
            if client in start:
                count += 1
                end = max(end, finished)
            else:
                start[client] = finished
    return count / (end - min(start.values()))


def _run(context: Context, name: str, contestant: Contestant, clients: int,
         transactions: int, seed: int) -> float:
    rows = context.options.rows
    probes = (f"SELECT max(t.ctid) FROM generate_series(1::int8, {rows}, "
              f"{ROWS_PER_WARMING_PROBE}) i JOIN {contestant.indexed_table} t "
              f"ON t.{contestant.key_column} = {contestant.key_formula}")
    context.db.run("ALTER SEQUENCE warm_clients RESTART")
    settings = " ".join(f"-c {setting}={value}"
                        for setting, value in plans.FORCE_INDEX.items())
    with tempfile.TemporaryDirectory() as scratch:
        script = Path(scratch) / "script.sql"
        script.write_text(
            (SCRIPTS / "warm_up.sql").read_text().replace(":probes", probes)
            + _script(name, contestant))
        result = subprocess.run(
            ["pgbench", "--no-vacuum", "--protocol=prepared",
             f"--file={script}", f"--client={clients}",
             f"--jobs={min(clients, os.cpu_count() or 1)}",
             f"--transactions={transactions + 1}", f"--random-seed={seed}",
             "--log", f"--log-prefix={scratch}/log", "--define=warm=0",
             f"--define=rows={rows}", f"--define=clients={clients}"],
            env={**os.environ, "PGOPTIONS": settings}, text=True,
            capture_output=True, check=False)
        if result.returncode != 0:
            raise BenchError(f"pgbench failed on {name} with "
                             f"{contestant.index}:\n{result.stderr}")
        return _throughput(Path(scratch))


def race(context: Context, name: str, dataset: str,
         contestants: Mapping[str, Contestant]) -> None:
    """All contestants run the same transactions, so their tables agree."""
    options = context.options
    context.say(name)
    context.db.run((BENCH_DIR / "sql" / "barrier.sql").read_text())
    for contestant in contestants.values():
        _check_plans(context, _script(name, contestant), contestant)
    for clients in options.clients:
        # Seeds never repeat, or a run would find its keys in the CPU cache.
        seed = len(context.recorder.samples) * (options.repeats + 1)
        trial = max(MIN_TRANSACTIONS, CALIBRATION_TRANSACTIONS // clients)
        pace = max(_run(context, name, contestant, clients, trial, seed)
                   for contestant in contestants.values())
        transactions = max(MIN_TRANSACTIONS,
                           int(pace * options.seconds / clients))
        seeds = dict.fromkeys(contestants, seed)
        for method in interleaved(list(contestants), options.repeats):
            seeds[method] += 1
            context.recorder.add(
                name, dataset, options.rows, method, "tps",
                _run(context, name, contestants[method], clients,
                     transactions, seeds[method]), clients)
