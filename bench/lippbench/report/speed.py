"""The tables of speed in SQL."""

from . import works
from .comparison import Comparison, comparisons
from .markdown import Section, count, spread, times
from .summary import Summary

HEADER = ["work", "keys", "rows", "clients", "lipp", "btree", "hash",
          "speed against btree"]


def _row(case: Comparison) -> list[str]:
    clients = str(case.key.clients) if case.work in works.PGBENCH else ""
    hashed = None if case.key.work == "load" else case.rival("hash")
    return [case.work.label, case.key.dataset, count(case.lipp.rows), clients,
            spread(case.lipp), spread(case.rival("btree")), spread(hashed),
            times(case.speed("btree"))]


def _against_hash(summary: Summary) -> Section:
    return Section(
        "Reads against hash", "",
        ["work", "keys", "rows", "speed against hash"],
        [[case.work.label, case.key.dataset, count(case.lipp.rows),
          times(case.speed("hash"))]
         for case in comparisons(summary, works.READS) if case.rival("hash")])


def sections(summary: Summary) -> list[Section]:
    reads, writes, pgbench = (
        [_row(case) for case in comparisons(summary, group)]
        for group in (works.READS, works.WRITES, works.PGBENCH))
    return [
        Section("Reads", "Nanoseconds for each row found.", HEADER, reads),
        _against_hash(summary),
        Section("Inserts, builds and loads",
                "Nanoseconds a row. Inserts add a fifth to the table, after "
                "a checkpoint, and include the heap's work.", HEADER, writes),
        Section("pgbench", "Transactions a second, prepared.", HEADER,
                pgbench),
    ]
