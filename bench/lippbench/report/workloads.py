"""The tables of whole workloads, with their plans, and of a busy server."""

import statistics

from ..chosen_plans import Plans
from .markdown import Section, count, number, spread, times
from .summary import Key, Summary

TITLES = {"planned_joins": "Joins as the planner chooses them",
          "shop": "A shop", "tpch": "Derived from TPC-H"}
PASSES = {"tuned": "with the settings under Setup",
          "default": "with default settings and parallel workers"}
METHODS = ("lipp", "btree")
PLAN_HEADER = ["lipp's plan", "btree's plan"]


def _outlines(plans: Plans, key: Key) -> list[str]:
    found = (plans.get((key.dataset, key.work, method)) for method in METHODS)
    return [plan.outline if plan else "" for plan in found]


def _time(summary: Summary, key: Key) -> str:
    if timeout := summary.figures.get(key._replace(metric="timeout")):
        return f"over {number(timeout.median * 1000)}"
    return spread(summary.figures.get(key))


def _mean_row(label: str, speeds: list[float | None]) -> list[str]:
    known = [speed for speed in speeds if speed is not None]
    if len(known) < len(speeds):
        label += f", without {len(speeds) - len(known)} that timed out"
    mean = statistics.geometric_mean(known) if known else None
    return [f"**{label}**", "", "", times(mean), "", ""]


def _queries(summary: Summary, plans: Plans, suite: str, name: str) -> Section:
    dataset = f"{suite} {name}"
    sizes = {key.work: figure.rows for key, figure in summary.figures.items()
             if key.dataset == dataset}
    rows, speeds = [], {}
    for work in sizes:
        keys = [Key(work, dataset, method, "query_ms") for method in METHODS]
        lipp, btree = (summary.figures.get(key) for key in keys)
        speeds[work] = btree.median / lipp.median if lipp and btree else None
        rows.append([work, *(_time(summary, key) for key in keys),
                     times(speeds[work]), *_outlines(plans, keys[0])])
    kinds: dict[str, list[float | None]] = {}
    for work, speed in speeds.items():
        if ": " in work:
            kinds.setdefault(work.split(": ")[0], []).append(speed)
    rows += [_mean_row(f"geometric mean, {kind}", group)
             for kind, group in kinds.items()]
    if speeds:
        rows.append(_mean_row("geometric mean", list(speeds.values())))
    return Section(
        f"{TITLES[suite]}, {PASSES[name]}",
        f"Milliseconds a query, with {count(max(sizes.values(), default=0))} "
        f"rows{' in lineitem' if suite == 'tpch' else ''}. "
        "plans.md has the whole plans.",
        ["query", *METHODS, "speed", *PLAN_HEADER], rows)


def _sysbench(summary: Summary, plans: Plans) -> Section:
    rows = []
    for key, lipp in summary.figures.items():
        if (key.dataset, key.variant) == ("sysbench", "lipp"):
            btree = summary.figures.get(key._replace(variant="btree"))
            rows.append([key.work, count(lipp.rows), str(key.clients),
                         spread(lipp), spread(btree),
                         times(lipp.median / btree.median if btree else None),
                         *_outlines(plans, key)])
    return Section("sysbench", "Transactions a second. The plans are those "
                   "of one statement.",
                   ["workload", "rows", "clients", *METHODS, "speed",
                    *PLAN_HEADER], rows)


def _under_load(summary: Summary) -> Section:
    keys = [key for key in summary.figures
            if (key.dataset, key.metric) == ("under_load", "per_second")]
    works = [key.work for key in keys]
    rows = []
    for key in sorted(keys, key=lambda key: works.index(key.work)):
        rate = summary.figures[key]
        btree = summary.figures.get(key._replace(variant="btree"))
        rows.append([
            key.work, count(rate.rows), key.variant, spread(rate),
            times(rate.median / btree.median
                  if btree and btree is not rate else None),
            *(spread(summary.figures.get(key._replace(metric=metric)))
              for metric in ("p50_ms", "p99.9_ms", "max_ms"))])
    return Section("Under load", "Latencies are milliseconds a transaction.",
                   ["work", "rows", "index", "a second", "speed", "median",
                    "p99.9", "worst"], rows)


def sections(summary: Summary, plans: Plans) -> list[Section]:
    return [*(_queries(summary, plans, suite, name)
              for suite in TITLES for name in PASSES),
            _sysbench(summary, plans), _under_load(summary)]


def whole_plans(plans: Plans) -> str:
    return "\n".join(f"## {dataset}, {work}: {method}\n\n```\n{plan.text}\n"
                     "```\n" for (dataset, work, method), plan
                     in plans.items())
