"""A horizontal bar chart, written directly as a small SVG."""

from typing import NamedTuple
from xml.sax.saxutils import escape

WIDTH = 760
LABEL_WIDTH = 300
PLOT_WIDTH = 390
MARGIN = 16
TOP = 62
BAR_HEIGHT = 16
BAR_PITCH = 22
BLUE, ORANGE, GREY, INK = "#2f6fb3", "#d9822b", "#a3abb5", "#1f2328"


class Bar(NamedTuple):
    label: str
    value: float
    text: str
    colour: str = BLUE
    target: float | None = None


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{escape(text)}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return (f'<rect x="{x:.1f}" y="{y:.0f}" width="{width:.1f}" '
            f'height="{height:.0f}" fill="{colour}"/>')


def _bar(bar: Bar, y: float, scale: float) -> list[str]:
    parts = [_text(LABEL_WIDTH - 8, y + 12, bar.label, ' text-anchor="end"'),
             _box(LABEL_WIDTH, y, bar.value * scale, BAR_HEIGHT, bar.colour),
             _text(WIDTH - MARGIN, y + 12, bar.text,
                   ' text-anchor="end" font-weight="bold"')]
    if bar.target is not None:
        parts.append(_box(LABEL_WIDTH + bar.target * scale - 1, y - 2, 2,
                          BAR_HEIGHT + 4, INK))
    return parts


def bar_chart(title: str, subtitle: str, bars: list[Bar],
              baseline: str = "") -> str:
    """`baseline` names a line drawn at the value 1."""
    bottom = TOP + BAR_PITCH * len(bars)
    height = bottom + (28 if baseline else 10)
    scale = PLOT_WIDTH / max(1, *(max(bar.value, bar.target or 0)
                                  for bar in bars))
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
        f'height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" '
        f'font-family="sans-serif" font-size="12" fill="{INK}">',
        f"<title>{escape(title)}</title>",
        # Opaque, so that it can be read on a dark page too.
        _box(0, 0, WIDTH, height, "#fff"),
        _text(MARGIN, 26, title, ' font-size="16" font-weight="bold"'),
        _text(MARGIN, 45, subtitle, ' fill="#59636e"'),
    ]
    for position, bar in enumerate(bars):
        parts += _bar(bar, TOP + BAR_PITCH * position, scale)
    if baseline:
        x = LABEL_WIDTH + scale
        parts += [f'<path d="M{x:.1f} {TOP - 5}V{bottom + 2}" stroke="{INK}" '
                  'stroke-dasharray="3 3"/>',
                  _text(x, bottom + 16, baseline, ' text-anchor="middle"')]
    return "\n".join([*parts, "</svg>\n"])
