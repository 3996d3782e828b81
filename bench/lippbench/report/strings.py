"""The tables of the strings suite."""

from .comparison import Comparison, comparisons
from .markdown import Section, at_least, at_most, count, spread, times
from .summary import Summary
from .targets import Work

WORKS = (Work("string_fetch", "probes that fetch the row", {}),
         Work("string_build", "CREATE INDEX", {}),
         Work("string_insert", "insert", {}))
# The speed that lipp aims for, by work, collation and rival.
TARGETS = {("string_fetch", "en_US", "btree"): 5.0,
           ("string_fetch", "C", "btree"): 2.0,
           ("string_fetch", "C", "hash"): 1.3,
           ("string_build", "en_US", "btree"): 3.0,
           ("string_insert", "en_US", "btree"): 3.0}
BUILT_BYTES = 28


def _speed_row(case: Comparison, rival: str) -> list[str]:
    collation = case.key.dataset.rpartition(" ")[2]
    speed = case.speed(rival)
    return [case.work.label, case.key.dataset, count(case.lipp.rows), rival,
            spread(case.lipp), spread(case.rival(rival)), times(speed),
            *at_least(speed, TARGETS.get((case.work.name, collation, rival)))]


def _memory_rows(summary: Summary) -> list[list[str]]:
    return [[key.dataset,
             *(spread(summary.figures.get(key._replace(variant=method)))
               for method in ("lipp", "btree", "hash")),
             *at_most(summary.figures[key].median, BUILT_BYTES)]
            for key in summary.keys("string_build", "bytes", "lipp")]


def sections(summary: Summary) -> list[Section]:
    speeds = [_speed_row(case, rival) for case in comparisons(summary, WORKS)
              for rival in ("btree", "hash") if case.rival(rival)]
    return [
        Section("Strings", "Nanoseconds a row. Inserts add a fifth to the "
                "table, after a checkpoint, and include the heap's work.",
                ["work", "keys", "rows", "rival", "lipp", "rival's time",
                 "speed", "target", "result"], speeds),
        Section("Memory for strings", "Bytes a key after a build.",
                ["keys", "lipp", "btree", "hash", "target", "result"],
                _memory_rows(summary)),
    ]
