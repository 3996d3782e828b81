"""The tables of the strings suite."""

from . import works
from .comparison import Comparison, comparisons
from .markdown import Section, count, spread, times
from .summary import Summary


def _speed_row(case: Comparison, rival: str) -> list[str]:
    return [case.work.label, case.key.dataset, count(case.lipp.rows), rival,
            spread(case.lipp), spread(case.rival(rival)),
            times(case.speed(rival))]


def _memory_rows(summary: Summary) -> list[list[str]]:
    return [[key.dataset,
             *(spread(summary.figures.get(key._replace(variant=method)))
               for method in ("lipp", "btree", "hash"))]
            for key in summary.keys("string_build", "bytes", "lipp")]


def sections(summary: Summary) -> list[Section]:
    speeds = [_speed_row(case, rival)
              for case in comparisons(summary, works.STRINGS)
              for rival in ("btree", "hash") if case.rival(rival)]
    return [
        Section("Strings", "Nanoseconds a row. Inserts add a fifth to the "
                "table, after a checkpoint, and include the heap's work.",
                ["work", "keys", "rows", "rival", "lipp", "rival's time",
                 "speed"], speeds),
        Section("Memory for strings", "Bytes a key after a build.",
                ["keys", "lipp", "btree", "hash"],
                _memory_rows(summary)),
    ]
