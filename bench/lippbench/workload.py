"""Racing queries on twin databases, with the planner left alone."""

import os
import random
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass

from psycopg2.errors import QueryCanceled

from . import chosen_plans
from .connection import Connection
from .context import Context
from .rounds import Agreement, interleaved
from .twins import Sides

# "tuned" keeps the settings of all suites; "default" puts these back.
PASSES = ("tuned", "default")
TUNED_SETTINGS = ("random_page_cost", "work_mem", "effective_cache_size",
                  "jit", "max_parallel_workers_per_gather")
# A quick query is repeated for this share of --seconds in each round.
ROUND_SHARE = 0.2
MAX_EXECUTIONS = 2000
# After five executions, the server may change to a generic plan.
PREPARED_WARM_UPS = 7
# A query whose first run is quicker than this stays on one CPU.
SHORT_SECONDS = 0.005
# A first run that takes this long is not discarded as a warm-up.
SLOW_SECONDS = 0.5


@dataclass(frozen=True)
class Query:
    """If the text has a $1, it is prepared and gets 1 to `largest`."""

    name: str
    text: str
    largest: int = 1

    @property
    def prepared(self) -> bool:
        return "$1" in self.text

    def statement(self, argument: int) -> str:
        return f"EXECUTE timed({argument})" if self.prepared else self.text


def parse(text: str, largest: int) -> list[Query]:
    """Each query of a file follows a line `-- query: NAME`."""
    parts = re.split(r"^-- query: (.*)\n", text, flags=re.MULTILINE)
    return [Query(name, body.strip(), largest)
            for name, body in zip(parts[1::2], parts[2::2])]


def record_plan(context: Context, db: Connection, dataset: str, work: str,
                method: str, statement: str) -> None:
    lipp_indexes = {name for name, in db.run(
        "SELECT relname FROM pg_class JOIN pg_am am ON am.oid = relam "
        "WHERE amname = 'lipp'")}
    text = "\n".join(line for line, in db.run(f"EXPLAIN {statement}"))
    chosen_plans.add(context.options.output, dataset, work, method,
                     chosen_plans.describe(text, lipp_indexes))


@contextmanager
def _on_one_cpu(sides: Sides) -> Iterator[None]:
    """Waking a process on another CPU can take longer than a short query,
    and the scheduler may put only one side's backend there."""
    cpus = os.sched_getaffinity(0)
    pids = [0, *(db.value("SELECT pg_backend_pid()") for db in sides.values())]
    try:
        for pid in pids:
            os.sched_setaffinity(pid, {max(cpus)})
        yield
    finally:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(pid, cpus)


class _Race:
    def __init__(self, context: Context, sides: Sides, query: Query,
                 dataset: str, rows: int) -> None:
        self._context = context
        self._sides = sides
        self._query = query
        self._dataset = dataset
        self._rows = rows
        self._random = random.Random(f"{dataset} {query.name}")
        self._order = interleaved(list(sides), context.options.repeats + 1)
        self._timed_out: set[str] = set()

    def _record(self, method: str, metric: str, value: float) -> None:
        self._context.recorder.add(self._query.name, self._dataset,
                                   self._rows, method, metric, value)

    def _round(self, executions: int) -> dict[str, float]:
        """Each side's seconds an execution, for the same new arguments."""
        statements = [
            self._query.statement(self._random.randint(1, self._query.largest))
            for _ in range(executions)]
        answers = [Agreement(f"{self._query.name} ({statement[:40]})")
                   for statement in statements]
        seconds = {}
        for method in [next(self._order) for _ in self._sides]:
            if method in self._timed_out:
                continue
            try:
                results = [self._sides[method].timed(statement)
                           for statement in statements]
            except QueryCanceled:
                self._timed_out.add(method)
                self._record(method, "timeout",
                             self._context.options.query_timeout)
                continue
            seconds[method] = sum(took for took, _ in results) / executions
            for answer, (_, rows) in zip(answers, results):
                answer.check(method, sorted(map(repr, rows)))
        return seconds

    def run(self) -> None:
        options, query = self._context.options, self._query
        if query.prepared:
            for db in self._sides.values():
                db.run(f"DEALLOCATE ALL; PREPARE timed(int8) AS {query.text}")
        first = self._round(PREPARED_WARM_UPS if query.prepared else 1)
        slowest = max(first.values(), default=SLOW_SECONDS)
        executions = max(1, min(MAX_EXECUTIONS,
                                int(options.seconds * ROUND_SHARE / slowest)))
        fastest = min(first.values(), default=SLOW_SECONDS)
        rounds = [first] if fastest >= SLOW_SECONDS else []
        is_short = query.prepared or slowest < SHORT_SECONDS
        with _on_one_cpu(self._sides) if is_short else nullcontext():
            while len(rounds) < options.repeats:
                rounds.append(self._round(executions))
        for method, db in self._sides.items():
            if method not in self._timed_out:
                for seconds in rounds:
                    self._record(method, "query_ms", seconds[method] * 1000)
            record_plan(self._context, db, self._dataset, query.name, method,
                        query.statement(query.largest // 2 + 1))


def race(context: Context, sides: Sides, queries: Sequence[Query], rows: int,
         passes: Sequence[str] = PASSES) -> None:
    for name in passes:
        context.say(f"queries, {name} settings")
        for db in sides.values():
            db.run("RESET ALL")
            db.set({"statement_timeout": f"{context.options.query_timeout}s"})
            if name == "default":
                db.run("SELECT set_config(name, boot_val, false) "
                       f"FROM pg_settings WHERE name IN {TUNED_SETTINGS}")
        for query in queries:
            if context.options.wants(f"{name} {query.name}"):
                _Race(context, sides, query,
                      f"{context.recorder.suite} {name}", rows).run()
