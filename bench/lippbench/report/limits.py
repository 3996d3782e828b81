"""The tables of what must stay bounded: costs, tails, scale; and plans."""

from ..latencies import PERCENTILES
from . import targets
from .comparison import by_dataset
from .markdown import Section, at_most, count, number, spread, times, verdict
from .summary import Summary

TAILS = {"tail_lookup": "lookup", "tail_insert": "insert",
         "tail_first": "first query of a connection"}


def _costs(summary: Summary) -> Section:
    costs = (
        ("build", "bytes", "memory after a build", targets.BUILT_BYTES),
        ("join_build", "bytes", "memory after a build",
         {"uniform": targets.JOIN_BYTES}),
        ("grown", "bytes", "memory after growing from empty",
         dict.fromkeys(("serial", "uniform"), targets.GROWN_BYTES)),
        ("insert", "wal_bytes", "index WAL of an insert",
         {"uniform": targets.WAL_BYTES}),
    )
    rows = []
    for work, metric, label, limits in costs:
        for key in by_dataset(summary.keys(work, metric, "lipp")):
            lipp = summary.figures[key]
            rows.append([
                label, key.dataset, count(lipp.rows),
                *(spread(summary.get(work, key.dataset, method, metric))
                  for method in ("lipp", "btree", "hash")),
                spread(summary.get(work, key.dataset, "lipp", "height_avg")),
                spread(summary.get(work, key.dataset, "lipp", "height_max")),
                *at_most(lipp.median, limits.get(key.dataset))])
    return Section(
        "Costs", "Bytes a key. For btree and hash, memory is the file's size.",
        ["cost", "keys", "rows", "lipp", "btree", "hash", "lipp's mean height",
         "its greatest", "target", "result"], rows)


def _tails(summary: Summary) -> Section:
    rows = []
    for work, label in TAILS.items():
        for key in summary.keys(work, "max"):
            longest = summary.figures[key]
            bounded = key.variant == "lipp" and work != "tail_first"
            rows.append([
                label, key.dataset, count(longest.rows), key.variant,
                *(spread(summary.figures[key._replace(metric=percentile)])
                  for percentile in PERCENTILES),
                *at_most(longest.median, targets.LONGEST_WAIT_MICROSECONDS
                         if bounded else None)])
    return Section(
        "Tails", "Microseconds, while an index grows from empty. A maximum "
        "includes any wait for the disk or the scheduler.",
        ["work", "keys", "rows", "index", *PERCENTILES, "target", "result"],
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
            growth = large.median / base.median
            if metric == "height_max":
                result = ["", *at_most(large.median, targets.SCALE_HEIGHT)]
            else:
                result = [times(growth), f"{targets.SCALE_GROWTH}x",
                          verdict(growth <= targets.SCALE_GROWTH)]
            rows.append([label, key.dataset,
                         f"{number(base.median)} at {count(base.rows)}",
                         f"{number(large.median)} at {count(large.rows)}",
                         *result])
    return Section("Scale", "lipp on unlogged tables.",
                   ["measure", "keys", "base", "large", "growth", "target",
                    "result"], rows)


def _plans(summary: Summary) -> Section:
    return Section(
        "The planner", "With lipp and btree on the same column.",
        ["query", "keys", "chosen", "target", "result"],
        [[label, key.dataset, key.variant, wanted,
          verdict(key.variant == wanted) if wanted else ""]
         for work, (label, wanted) in targets.PLANS.items()
         for key in summary.keys(work)])


def sections(summary: Summary) -> list[Section]:
    return [_costs(summary), _tails(summary), _scale(summary), _plans(summary)]
