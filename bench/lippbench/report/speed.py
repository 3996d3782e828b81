"""The tables of speed in SQL."""

from . import targets
from .comparison import Comparison, comparisons
from .markdown import Section, at_least, count, spread, times
from .summary import Summary

HEADER = ["work", "keys", "rows", "clients", "lipp", "btree", "hash",
          "speed against btree", "target", "result"]


def _row(case: Comparison) -> list[str]:
    speed = case.speed("btree")
    clients = str(case.key.clients) if case.work in targets.PGBENCH else ""
    hashed = None if case.key.work == "load" else case.rival("hash")
    return [case.work.label, case.key.dataset, count(case.lipp.rows), clients,
            spread(case.lipp), spread(case.rival("btree")), spread(hashed),
            times(speed), *at_least(speed, case.target)]


def _against_hash(summary: Summary) -> Section:
    rows = []
    for case in comparisons(summary, targets.READS):
        if (speed := case.speed("hash")) is not None:
            aimed = case.key.work == "fetch" and case.target
            rows.append([
                case.work.label, case.key.dataset, count(case.lipp.rows),
                times(speed), *at_least(
                    speed, targets.FETCH_AGAINST_HASH if aimed else None)])
    return Section("Reads against hash", "",
                   ["work", "keys", "rows", "speed against hash", "target",
                    "result"], rows)


def sections(summary: Summary) -> list[Section]:
    reads, writes, pgbench = (
        [_row(case) for case in comparisons(summary, works)]
        for works in (targets.READS, targets.WRITES, targets.PGBENCH))
    return [
        Section("Reads", "Nanoseconds for each row found.", HEADER, reads),
        _against_hash(summary),
        Section("Inserts, builds and loads",
                "Nanoseconds a row. Inserts add a fifth to the table, after "
                "a checkpoint, and include the heap's work.", HEADER, writes),
        Section("pgbench", "Transactions a second, prepared.", HEADER,
                pgbench),
    ]
