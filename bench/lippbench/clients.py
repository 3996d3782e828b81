"""pgbench processes that run side by side, and each transaction's latency."""

import os
import signal
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from . import BenchError, plans
from .latencies import Latencies
from .pgbench import SCRIPTS


class Transaction(NamedTuple):
    end: float  # seconds since the epoch
    microseconds: int


def figures(transactions: Sequence[Transaction],
            rows_each: int = 1) -> dict[str, float]:
    """Rows a second, and percentiles of the latency in milliseconds."""
    latencies = Latencies()
    latencies.add(Counter(took for _, took in transactions).items())
    start = min(end - took / 1e6 for end, took in transactions)
    seconds = max(end for end, _ in transactions) - start
    return {"per_second": len(transactions) * rows_each / seconds,
            **{f"{name}_ms": value / 1000
               for name, value in latencies.percentiles().items()}}


class Clients:
    def __init__(self, process: "subprocess.Popen[str]", logs: Path) -> None:
        self._process = process
        self._logs = logs

    def stop(self) -> None:
        """End a run with --time early, as pgbench's own timer would."""
        self._process.send_signal(signal.SIGALRM)

    def finish(self) -> list[Transaction]:
        """Wait for the end. Returns the transactions in their order."""
        _, errors = self._process.communicate()
        lines = (line.split() for log in self._logs.iterdir()
                 for line in log.read_text().splitlines())
        if self._process.returncode == 0 and (transactions := sorted(
                Transaction(int(seconds) + int(fraction) / 1e6, int(took))
                for _, _, took, _, seconds, fraction in lines)):
            return transactions
        raise BenchError(f"pgbench failed, or finished nothing:\n{errors}")


@contextmanager
def start(script: str, *options: str, **variables: int) -> Iterator[Clients]:
    """Run a script of pgbench/under_load in the background."""
    settings = " ".join(f"-c {name}={value}"
                        for name, value in plans.FORCE_INDEX.items())
    with tempfile.TemporaryDirectory() as logs, subprocess.Popen(
            ["pgbench", "--no-vacuum", "--protocol=prepared", "--log",
             f"--log-prefix={logs}/log",
             f"--file={SCRIPTS}/under_load/{script}.sql", *options,
             *(f"--define={name}={n}" for name, n in variables.items())],
            env={**os.environ, "PGOPTIONS": settings}, text=True,
            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            yield Clients(process, Path(logs))
        finally:
            process.kill()
