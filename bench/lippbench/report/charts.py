"""Which figures go into which chart."""

from . import works
from .comparison import Comparison, by_dataset, comparisons
from .markdown import count, number, times
from .plot import BLUE, GREY, ORANGE, Bar, Chart
from .summary import Summary

HEADLINE = {
    ("probe", "serial"): "index-only probes, serial keys",
    ("probe", "uniform"): "index-only probes, random keys",
    ("probe", "clustered"): "index-only probes, clustered keys",
    ("probe", "uuid4"): "index-only probes, uuid v4",
    ("fetch", "uniform"): "probes that fetch the row",
    ("any", "uniform"): "= ANY of 1,000 keys",
    ("range", "uniform"): "ranges of 100 rows",
    ("ordered", "uniform"): "full ordered scan",
    ("insert", "uniform"): "inserts, random keys",
    ("insert", "serial"): "inserts, ascending keys",
    ("build", "uniform"): "CREATE INDEX",
    ("select_only", "serial"): "pgbench select-only, one client",
    ("tpcb_like", "serial"): "pgbench TPC-B-like, one client",
}


def _label(case: Comparison) -> str:
    work = case.work.label.replace("`", "")
    if case.work in works.PGBENCH:
        clients = case.key.clients
        return f"{work}, {clients} client{'s' if clients > 1 else ''}"
    return f"{work}: {case.key.dataset}"


def _speeds(title: str, cases: list[tuple[str, Comparison]],
            rival: str = "btree") -> Chart:
    bars = [Bar(label, speed, times(speed), BLUE if speed >= 1 else ORANGE)
            for label, case in cases if (speed := case.speed(rival))]
    sizes = {case.lipp.rows for _, case in cases}
    axis = (f"Speed against {rival}, medians, "
            f"{'up to ' if len(sizes) > 1 else ''}"
            f"{count(max(sizes, default=0))} keys. Longer is faster.")
    return Chart(title, axis, bars, f"{rival} = 1x")


def _headline(summary: Summary) -> Chart:
    cases = {(case.key.work, case.key.dataset): case for case in comparisons(
        summary, (*works.READS, *works.WRITES, *works.PGBENCH))
        if case.key.clients == 1}
    return _speeds("lipp against btree, in SQL",
                   [(label, cases[key]) for key, label in HEADLINE.items()
                    if key in cases])


def _costs(summary: Summary, title: str, axis: str, metric: str,
           labels: dict[str, str], unit: float = 1) -> Chart:
    bars = []
    for work, label in labels.items():
        for key in by_dataset(summary.keys(work, metric, "lipp")):
            for method, colour in (("lipp", BLUE), ("btree", GREY)):
                if figure := summary.get(work, key.dataset, method, metric):
                    value = figure.median / unit
                    bars.append(Bar(f"{key.dataset}, {label}: {method}",
                                    value, number(value), colour))
    return Chart(title, axis, bars)


def by_name(summary: Summary) -> dict[str, Chart]:
    """The charts that there are figures for, by file name."""
    def speeds(title: str, group: tuple[works.Work, ...],
               rival: str = "btree") -> Chart:
        return _speeds(title, [(_label(case), case) for case
                               in comparisons(summary, group)], rival)

    charts = {
        "headline": _headline(summary),
        "reads": speeds("Reads", works.READS),
        "writes": speeds("Inserts, builds and loads", works.WRITES),
        "pgbench": speeds("pgbench, prepared", works.PGBENCH),
        "tree": speeds("The tree alone", works.TREE, "absl"),
        "memory": _costs(
            summary, "Memory", "Bytes a key. Shorter is better.", "bytes",
            {"build": "built", "grown": "grown from empty"}),
        "tails": _costs(
            summary, "Longest wait while an index grows from empty",
            "Milliseconds. Shorter is better.", "max",
            {"tail_lookup": "lookup", "tail_insert": "insert"}, 1000),
    }
    return {name: chart for name, chart in charts.items() if chart.bars}
