"""The command line."""

import argparse
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import PROJECT_DIR, BenchError, datasets
from .sosd import SosdFile
from .tpch_files import TpchFiles

# In the order of a run, which lets each suite reuse the tables before it.
SUITES = ("reads", "planner", "load", "mixes", "writes", "join", "tpcb",
          "tails", "strings", "bad_days", "file", "hot_ranges", "under_load",
          "planned_joins", "shop", "tpch", "sysbench", "tree", "scale")
ONLY_WHEN_NAMED = ("strings", "bad_days", "file", "hot_ranges", "under_load",
                   "planned_joins", "shop", "tpch", "sysbench", "scale")
DEFAULT_SUITES = tuple(suite for suite in SUITES
                       if suite not in ONLY_WHEN_NAMED)
LOAD_WRITERS = (1, 8, 64)
FULL_ROWS = 10_000_000
QUICK_ROWS = 1_000_000
MIN_ROWS = 10_000
SUFFIXES = {"k": 1000, "m": 1_000_000}


@dataclass(frozen=True)
class Options:
    suites: tuple[str, ...]
    datasets: tuple[str, ...]
    hash_datasets: tuple[str, ...]
    rows: int
    repeats: int
    write_repeats: int
    seconds: float
    clients: tuple[int, ...]
    async_commit: bool
    sosd: SosdFile | None
    tpch: TpchFiles | None
    only: re.Pattern[str]
    query_timeout: int
    output: Path
    docs: bool
    keep: bool
    report: tuple[Path, ...]

    def methods(self, dataset: str) -> tuple[str, ...]:
        if dataset in self.hash_datasets:
            return ("lipp", "btree", "hash")
        return ("lipp", "btree")

    def wants(self, work: str) -> bool:
        return self.only.search(work) is not None

    def among(self, *names: str) -> list[str]:
        """Those of the named key sets that the user selected."""
        return [name for name in names if name in self.datasets]


def _count(text: str) -> int:
    factor = SUFFIXES.get(text[-1:].lower(), 1)
    digits = text[:-1] if factor > 1 else text
    if not digits.isdecimal() or int(digits) == 0:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a positive number such as 3, 50k or 10M")
    return int(digits) * factor


def _counts(text: str) -> tuple[int, ...]:
    return tuple(_count(item) for item in text.split(","))


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a regular expression: {error}") from error


def _names(known: Sequence[str]) -> Callable[[str], tuple[str, ...]]:
    def parse_names(text: str) -> tuple[str, ...]:
        named = [name for name in text.split(",") if name]
        for name in named:
            if name not in known:
                raise argparse.ArgumentTypeError(
                    f"{name!r} is not one of {', '.join(known)}")
        return tuple(name for name in known if name in named)
    return parse_names


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bench/run", allow_abbrev=False,
        description="Compare lipp with btree and hash on a throwaway cluster.",
        epilog="Lists are separated by commas. bench/README.md gives the "
               "method.")
    add = parser.add_argument
    add("--quick", action="store_true",
        help="1M rows and shorter runs: about three minutes")
    add("--rows", type=_count, metavar="N",
        help="rows in a table, from which all sizes follow (10M)")
    add("--repeats", type=_count, default=3, metavar="N",
        help="timed rounds of each measurement (3)")
    add("--write-repeats", type=_count, metavar="N",
        help="rounds of the slow writes suite (--repeats, at most 2)")
    add("--seconds", type=float, metavar="S",
        help="length of one pgbench run (0.5)")
    add("--clients", type=_counts, default=(1, 2, 8), metavar="LIST",
        help="pgbench clients (1,2,8)")
    add("--async-commit", action="store_true",
        help="turn synchronous_commit off, where the disk would hide the "
             "index in pgbench")
    add("--suites", type=_names(SUITES), metavar="LIST",
        help=f"of {', '.join(SUITES)} "
             f"(all but {', '.join(ONLY_WHEN_NAMED)})")
    add("--datasets", type=_names(datasets.NAMES), metavar="LIST",
        help=f"of {', '.join(datasets.NAMES)} (all)")
    add("--hash", type=_names(datasets.NAMES), metavar="LIST",
        default=("uniform", *datasets.PLACES),
        help="key sets on which hash runs too; its builds are slow "
             "(uniform,longitudes,longlat)")
    add("--sosd", type=Path, metavar="FILE",
        help="an SOSD file, to be the key set 'sosd'")
    add("--tpch", type=Path, metavar="DIR",
        help="TPC-H's .tbl files and 1.sql to 22.sql, for the suite tpch, "
             "which then runs by default")
    add("--only", type=_pattern, default="", metavar="REGEX",
        help="run only the matching parts of file, hot_ranges, under_load, "
             "planned_joins, shop, tpch and sysbench, such as "
             "'tuned Q(9|17)$'")
    add("--query-timeout", type=_count, default=60, metavar="S",
        help="seconds that a query of planned_joins, shop or tpch may take "
             "(60)")
    add("--output", type=Path, metavar="DIR",
        help="where results go (build/bench/<date and time>)")
    add("--docs", action="store_true", help="copy the main chart to docs/")
    add("--keep", action="store_true",
        help="leave the cluster running with its tables, for profiling")
    add("--report", type=Path, nargs="+", default=[], metavar="DIR",
        help="measure nothing: merge earlier results into one report")
    return parser


def parse(arguments: Sequence[str]) -> Options:
    given = _parser().parse_args(arguments)
    rows = given.rows or (QUICK_ROWS if given.quick else FULL_ROWS)
    seconds = given.seconds
    if seconds is None:
        seconds = 0.1 if given.quick else 0.5
    selected = given.datasets
    if selected is None:
        selected = tuple(name for name in datasets.NAMES
                         if name != "sosd" or given.sosd)
    suites = given.suites
    if suites is None:
        suites = (*DEFAULT_SUITES, "tpch") if given.tpch else DEFAULT_SUITES
    if "tpch" in suites and not given.tpch:
        raise BenchError("the suite 'tpch' needs --tpch DIR")
    if rows < MIN_ROWS:
        raise BenchError(f"--rows must be at least {MIN_ROWS}")
    if not 0 < seconds <= 3600:
        raise BenchError("--seconds must be above 0 and at most 3600")
    if not suites or not selected:
        raise BenchError("--suites and --datasets need at least one name")
    if "sosd" in selected and not given.sosd:
        raise BenchError("the key set 'sosd' needs --sosd FILE")
    return Options(
        suites=suites, datasets=selected, hash_datasets=given.hash,
        rows=rows, repeats=given.repeats,
        write_repeats=given.write_repeats or min(given.repeats, 2),
        seconds=seconds, clients=given.clients,
        async_commit=given.async_commit,
        sosd=SosdFile(given.sosd.resolve()) if given.sosd else None,
        tpch=TpchFiles(given.tpch.resolve()) if given.tpch else None,
        only=given.only, query_timeout=given.query_timeout,
        output=given.output or (PROJECT_DIR / "build" / "bench"
                                / time.strftime("%Y%m%d-%H%M%S")),
        docs=given.docs, keep=given.keep, report=tuple(given.report))
