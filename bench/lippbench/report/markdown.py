"""Markdown tables, and the way that figures are written in them."""

import math
from typing import NamedTuple

from .summary import Figure


class Section(NamedTuple):
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]


def number(value: float) -> str:
    """Three significant digits, or the whole number."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def count(rows: int) -> str:
    if rows < 1000:
        return str(rows)
    return f"{rows / 1e6:.3g}M" if rows >= 1e6 else f"{rows / 1e3:.0f}k"


def spread(figure: Figure | None) -> str:
    if figure is None:
        return ""
    low, high = number(figure.low), number(figure.high)
    return number(figure.median) + (f" ({low}–{high})" if low != high else "")


def times(ratio: float | None) -> str:
    """Rounded down, so that a small loss does not read as a tie."""
    return "" if ratio is None else f"{math.floor(ratio * 100) / 100:.2f}x"


def _table(section: Section) -> str:
    used = [column for column in range(len(section.header))
            if any(row[column] for row in section.rows)]
    lines = [section.header, ["---"] * len(section.header), *section.rows]
    return "\n".join(f"| {' | '.join(line[column] for column in used)} |"
                     for line in lines)


def render(sections: list[Section]) -> str:
    blocks = []
    for section in sections:
        if section.rows:
            blocks += [f"## {section.title}", section.note, _table(section)]
    blocks.append("Figures are medians, with the lowest and highest run in "
                  "brackets.")
    return "\n\n".join(block for block in blocks if block) + "\n"
