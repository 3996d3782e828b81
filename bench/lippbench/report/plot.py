"""A horizontal bar chart as an SVG file, drawn by matplotlib."""

from pathlib import Path
from typing import NamedTuple

BLUE, ORANGE, GREY = "#2f6fb3", "#d9822b", "#a3abb5"
WIDTH_INCHES = 8
FRAME_INCHES = 1.2
BAR_INCHES = 0.26


class Bar(NamedTuple):
    label: str
    value: float
    text: str
    colour: str


class Chart(NamedTuple):
    """`baseline` names a line at the value 1, if there is to be one."""

    title: str
    axis: str
    bars: list[Bar]
    baseline: str = ""


def save(chart: Chart, path: Path) -> None:
    # Not at the top: bench/run checks its options before it installs this.
    import matplotlib  # type: ignore[import]
    from matplotlib.figure import Figure  # type: ignore[import]

    height = FRAME_INCHES + BAR_INCHES * len(chart.bars)
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    figure.suptitle(chart.title, fontweight="bold")
    axes = figure.subplots()
    labels, values, texts, colours = zip(*chart.bars)
    bars = axes.barh(range(len(values)), values, color=colours,
                     tick_label=labels)
    axes.bar_label(bars, texts, padding=3, bbox={
        "facecolor": "white", "edgecolor": "none", "pad": 0})
    axes.set_xlim(0, 1.15 * max(1, *values))
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.set_xlabel(chart.axis, loc="right")
    axes.spines[["top", "right"]].set_visible(False)
    if chart.baseline:
        axes.axvline(1, color="black", linestyle="--", linewidth=0.8)
        axes.annotate(chart.baseline, (1, 1), ha="center", va="bottom",
                      xycoords=("data", "axes fraction"))

    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none",
                                "svg.hashsalt": "lipp"}):
        figure.savefig(path, metadata={"Title": chart.title, "Date": None})
