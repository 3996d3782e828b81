"""The tables of costs, tails, scale and plans."""

from ..latencies import PERCENTILES
from . import works
from .comparison import by_dataset
from .markdown import Section, count, number, spread, times
from .summary import Summary

TAILS = {"tail_lookup": "lookup", "tail_insert": "insert",
         "tail_first": "first query of a connection"}


def _costs(summary: Summary) -> Section:
    costs = (
        ("build", "bytes", "memory after a build"),
        ("join_build", "bytes", "memory after a build"),
        ("grown", "bytes", "memory after growing from empty"),
        ("insert", "wal_bytes", "index WAL of an insert"),
    )
    rows = []
    for work, metric, label in costs:
        for key in by_dataset(summary.keys(work, metric, "lipp")):
            lipp = summary.figures[key]
            rows.append([
                label, key.dataset, count(lipp.rows),
                *(spread(summary.get(work, key.dataset, method, metric))
                  for method in ("lipp", "btree", "hash")),
                spread(summary.get(work, key.dataset, "lipp", "height_avg")),
                spread(summary.get(work, key.dataset, "lipp", "height_max"))])
    return Section(
        "Costs", "Bytes a key. For btree and hash, memory is the file's size.",
        ["cost", "keys", "rows", "lipp", "btree", "hash", "lipp's mean height",
         "its greatest"], rows)


def _tails(summary: Summary) -> Section:
    rows = []
    for work, label in TAILS.items():
        for key in summary.keys(work, "max"):
            longest = summary.figures[key]
            rows.append([
                label, key.dataset, count(longest.rows), key.variant,
                *(spread(summary.figures[key._replace(metric=percentile)])
                  for percentile in PERCENTILES)])
    return Section(
        "Tails", "Microseconds, while an index grows from empty. A maximum "
        "includes any wait for the disk or the scheduler.",
        ["work", "keys", "rows", "index", *PERCENTILES],
        rows)


def _scale(summary: Summary) -> Section:
    measures = (("", "ns", "build, ns a key"), ("", "bytes", "bytes a key"),
                ("", "height_max", "greatest height"),
                ("_appended", "bytes", "bytes a key after appends"),
                ("_appended", "height_max", "greatest height after appends"))
    rows = []
    for suffix, metric, label in measures:
        for key in summary.keys(f"scale{suffix}", metric):
            large = summary.figures[key]
            base = summary.figures[key._replace(work=f"scale_base{suffix}")]
            rows.append([label, key.dataset,
                         f"{number(base.median)} at {count(base.rows)}",
                         f"{number(large.median)} at {count(large.rows)}",
                         times(large.median / base.median)])
    return Section("Scale", "lipp on unlogged tables.",
                   ["measure", "keys", "base", "large", "growth"], rows)


def _plans(summary: Summary) -> Section:
    return Section(
        "The planner", "With lipp and btree on the same column.",
        ["query", "keys", "chosen"],
        [[label, key.dataset, key.variant] for work, label in works.PLANS
         for key in summary.keys(work)])


def sections(summary: Summary) -> list[Section]:
    return [_costs(summary), _tails(summary), _scale(summary), _plans(summary)]
