"""Raw measurements, and the CSV file that holds them."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from . import BenchError

FILE_NAME = "samples.csv"


class Sample(NamedTuple):
    """One measurement. Repeats differ in their value alone."""

    suite: str
    work: str
    dataset: str
    rows: int
    clients: int
    variant: str
    metric: str
    value: float


def write(directory: Path, samples: Iterable[Sample]) -> None:
    with (directory / FILE_NAME).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [Sample._fields, *samples])


def read(directory: Path) -> list[Sample]:
    path = directory / FILE_NAME
    try:
        with path.open(newline="") as file:
            lines = csv.reader(file)
            if tuple(next(lines, ())) != Sample._fields:
                raise ValueError("wrong header")
            return [Sample(suite, work, dataset, int(rows), int(clients),
                           variant, metric, float(value))
                    for suite, work, dataset, rows, clients, variant, metric,
                    value in lines]
    except OSError as error:
        raise BenchError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, csv.Error) as error:
        raise BenchError(
            f"{path} was not written by bench/run: {error}") from error


def merge(runs: Iterable[list[Sample]]) -> list[Sample]:
    """A later run of a suite on a key set replaces the earlier one."""
    merged: list[Sample] = []
    for run in runs:
        redone = {(new.suite, new.dataset) for new in run}
        merged = [old for old in merged
                  if (old.suite, old.dataset) not in redone] + run
    return merged


class Recorder:
    """Saves samples as they come, so that an interrupted run keeps them."""

    def __init__(self, directory: Path) -> None:
        self.suite = ""
        self.samples: list[Sample] = []
        self._directory = directory

    def add(self, work: str, dataset: str, rows: int, variant: str,
            metric: str, value: float, clients: int = 1) -> None:
        self.samples.append(Sample(self.suite, work, dataset, rows, clients,
                                   variant, metric, value))
        write(self._directory, self.samples)

    def discard_suite(self) -> None:
        """Times mean nothing beside a wrong plan or a wrong answer."""
        self.samples = [sample for sample in self.samples
                        if sample.suite != self.suite]
        write(self._directory, self.samples)
