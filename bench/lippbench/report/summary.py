"""Medians and spreads of the samples."""

import csv
import statistics
from pathlib import Path
from typing import NamedTuple

from ..samples import Sample


class Key(NamedTuple):
    work: str
    dataset: str
    variant: str
    metric: str
    clients: int = 1


class Figure(NamedTuple):
    median: float
    low: float
    high: float
    runs: int
    rows: int


def _figure(samples: list[Sample]) -> Figure:
    # Merged runs may differ in size; only like is pooled with like.
    rows = samples[-1].rows
    values = [sample.value for sample in samples if sample.rows == rows]
    return Figure(statistics.median(values), min(values), max(values),
                  len(values), rows)


class Summary:
    def __init__(self, samples: list[Sample]) -> None:
        groups: dict[Key, list[Sample]] = {}
        for s in samples:
            key = Key(s.work, s.dataset, s.variant, s.metric, s.clients)
            groups.setdefault(key, []).append(s)
        self.figures = {key: _figure(group) for key, group in groups.items()}

    def get(self, work: str, dataset: str, variant: str, metric: str,
            clients: int = 1) -> Figure | None:
        return self.figures.get(Key(work, dataset, variant, metric, clients))

    def keys(self, work: str, metric: str = "",
             variant: str = "") -> list[Key]:
        return [key for key in self.figures if key.work == work
                and metric in ("", key.metric)
                and variant in ("", key.variant)]

    def write_csv(self, path: Path) -> None:
        with path.open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(Key._fields + Figure._fields)
            writer.writerows((*key, *figure)
                             for key, figure in self.figures.items())
