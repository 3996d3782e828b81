"""The table of bad days, with btree beside each."""

from typing import NamedTuple

from .markdown import Section, at_most, count, spread
from .summary import Summary


class Row(NamedTuple):
    """The target is a figure of lipp's, or a multiple of btree's."""

    work: str
    metric: str
    label: str
    limit: float | None = None
    times_btree: float | None = None


def _after(work: str, event: str) -> list[Row]:
    return [
        Row(work, "first_ms", f"First lookup after {event}, ms", 50),
        Row(work, "longest_ms", "Slowest lookup while the tree loads, ms", 50),
        Row(work, "cancelled", "Lookups that a 100 ms timeout cancels", 0),
        Row(work, "load_seconds", "Seconds until the tree is resident")]


ROWS = (
    Row("bad_lookup", "buffers", "Lookup with no tree, most buffers", 50),
    Row("bad_lookup", "microseconds", "Lookup with no tree, µs",
        times_btree=8),
    Row("bad_lone_lookup", "first_buffers",
        "On a standby with none while the primary has one: "
        "a connection's first lookup, buffers", 50),
    Row("bad_lone_lookup", "buffers", "Its later lookups, most buffers", 50),
    Row("bad_lone_lookup", "microseconds", "The same, µs", times_btree=8),
    Row("bad_unique", "microseconds",
        "Unique insert with no tree, a tenth more rows, µs", times_btree=8),
    Row("bad_unique_later", "microseconds", "The next tenth, µs",
        times_btree=8),
    *_after("bad_restart", "a restart"),
    *_after("bad_crash", "a crash"),
    Row("bad_vacuum", "seconds", "VACUUM of 5% of the rows in 1 MB, seconds"),
    Row("bad_vacuum", "temporary_bytes", "Its temporary files, bytes", 0),
    Row("bad_vacuum", "cached_pages", "Index pages that it leaves in buffers"),
    Row("bad_vacuum", "idle_buffers",
        "VACUUM with nothing to do, buffers of the index", 50),
    Row("bad_bitmap", "entries",
        "Second bitmap scan of 500 much-updated rows, entries",
        times_btree=10),
    Row("bad_standby", "buffers",
        "Second read of 5 much-updated rows on a standby, buffers"),
    Row("bad_standby", "warm_buffers", "The same once the tree is resident"),
    Row("bad_fill", "ns", "Insert with a tree, from empty, ns"),
    Row("bad_fill", "wal_bytes", "Its index WAL, bytes", 120),
    Row("bad_fill", "longest_ms", "The slowest such insert, ms", 100),
)


def section(summary: Summary) -> Section:
    rows = []
    for row in ROWS:
        for key in summary.keys(row.work, row.metric, "lipp"):
            lipp = summary.figures[key]
            btree = summary.figures.get(key._replace(variant="btree"))
            limit = (row.times_btree * btree.median
                     if row.times_btree and btree else row.limit)
            rows.append([row.label, count(lipp.rows), spread(lipp),
                         spread(btree), *at_most(lipp.median, limit)])
    return Section(
        "Bad days", "Uniform keys, all inserted under the index and never "
        "vacuumed. A restart leaves the system's file cache warm.",
        ["situation", "rows", "lipp", "btree", "target", "result"], rows)
