"""lipp's speed against its rivals in one piece of work."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..datasets import NAMES
from .summary import Figure, Key, Summary
from .works import Work

TIME = "ns"
THROUGHPUT = "tps"


def by_dataset(keys: Iterable[Key]) -> list[Key]:
    order = {name: position for position, name in enumerate(NAMES)}
    return sorted(keys, key=lambda key: order.get(key.dataset, len(order)))


@dataclass(frozen=True)
class Comparison:
    summary: Summary
    work: Work
    key: Key

    @property
    def lipp(self) -> Figure:
        return self.summary.figures[self.key]

    def rival(self, variant: str) -> Figure | None:
        # btree has no load of its own, so the yardstick is its build.
        work = "build" if self.key.work == "load" else self.key.work
        figure = self.summary.figures.get(
            self.key._replace(work=work, variant=variant))
        return figure if figure and figure.rows == self.lipp.rows else None

    def speed(self, variant: str) -> float | None:
        rival = self.rival(variant)
        if rival is None:
            return None
        ratio = self.lipp.median / rival.median
        return ratio if self.key.metric == THROUGHPUT else 1 / ratio


def comparisons(summary: Summary, works: Iterable[Work]) -> list[Comparison]:
    return [Comparison(summary, work, key) for work in works
            for key in by_dataset(summary.keys(work.name, variant="lipp"))
            if key.metric in (TIME, THROUGHPUT)]
