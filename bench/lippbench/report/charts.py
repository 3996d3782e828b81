"""Which figures go into which chart."""

from . import targets
from .comparison import Comparison, by_dataset, comparisons
from .markdown import count, number, times
from .summary import Summary
from .svg import BLUE, GREY, ORANGE, Bar, bar_chart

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
    if case.work in targets.PGBENCH:
        clients = case.key.clients
        return f"{work}, {clients} client{'s' if clients > 1 else ''}"
    return f"{work}: {case.key.dataset}"


def _speeds(title: str, cases: list[tuple[str, Comparison]],
            rival: str = "btree", show_targets: bool = True) -> str:
    bars = [Bar(label, speed, times(speed), BLUE if speed >= 1 else ORANGE,
                case.target if show_targets else None)
            for label, case in cases if (speed := case.speed(rival))]
    if not bars:
        return ""
    rows = max(case.lipp.rows for _, case in cases)
    exactly = all(case.lipp.rows == rows for _, case in cases)
    subtitle = (f"Speed against {rival}, medians, "
                f"{'' if exactly else 'up to '}{count(rows)} keys. "
                "Longer is faster.")
    if any(bar.target for bar in bars):
        subtitle += " A solid mark is the target."
    return bar_chart(title, subtitle, bars, f"{rival} = 1x")


def _headline(summary: Summary) -> str:
    cases = {(case.key.work, case.key.dataset): case for case in comparisons(
        summary, (*targets.READS, *targets.WRITES, *targets.PGBENCH))
        if case.key.clients == 1}
    return _speeds("lipp against btree, in SQL",
                   [(label, cases[key]) for key, label in HEADLINE.items()
                    if key in cases], show_targets=False)


def _costs(summary: Summary, title: str, subtitle: str, metric: str,
           works: dict[str, str], unit: float = 1) -> str:
    bars = []
    for work, label in works.items():
        for key in by_dataset(summary.keys(work, metric, "lipp")):
            for method, colour in (("lipp", BLUE), ("btree", GREY)):
                if figure := summary.get(work, key.dataset, method, metric):
                    value = figure.median / unit
                    bars.append(Bar(f"{key.dataset}, {label}: {method}",
                                    value, number(value), colour))
    return bar_chart(title, subtitle, bars) if bars else ""


def draw(summary: Summary) -> dict[str, str]:
    """The charts that there are figures for, by file name."""
    def speeds(title: str, works: tuple[targets.Work, ...],
               rival: str = "btree") -> str:
        return _speeds(title, [(_label(case), case) for case
                               in comparisons(summary, works)], rival)

    charts = {
        "headline": _headline(summary),
        "reads": speeds("Reads", targets.READS),
        "writes": speeds("Inserts, builds and loads", targets.WRITES),
        "pgbench": speeds("pgbench, prepared", targets.PGBENCH),
        "tree": speeds("The tree alone", targets.TREE, "absl"),
        "memory": _costs(
            summary, "Memory", "Bytes a key. Shorter is better.", "bytes",
            {"build": "built", "grown": "grown from empty"}),
        "tails": _costs(
            summary, "Longest wait while an index grows from empty",
            "Milliseconds. Shorter is better.", "max",
            {"tail_lookup": "lookup", "tail_insert": "insert"}, 1000),
    }
    return {name: chart for name, chart in charts.items() if chart}
