"""The table of bad days, with btree beside each."""

from typing import NamedTuple

from .markdown import Section, count, spread
from .summary import Summary


class Row(NamedTuple):
    work: str
    metric: str
    label: str


def _after(work: str, event: str) -> list[Row]:
    return [
        Row(work, "first_ms", f"First lookup after {event}, ms"),
        Row(work, "longest_ms", "Slowest lookup while the tree loads, ms"),
        Row(work, "cancelled", "Lookups that a 100 ms timeout cancels"),
        Row(work, "load_seconds", "Seconds until the tree is resident")]


ROWS = (
    Row("bad_lookup", "buffers", "Lookup with no tree, most buffers"),
    Row("bad_lookup", "microseconds", "Lookup with no tree, µs"),
    Row("bad_lone_lookup", "first_buffers",
        "On a standby with none while the primary has one: "
        "a connection's first lookup, buffers"),
    Row("bad_lone_lookup", "buffers", "Its later lookups, most buffers"),
    Row("bad_lone_lookup", "microseconds", "The same, µs"),
    Row("bad_unique", "microseconds",
        "Unique insert with no tree, a tenth more rows, µs"),
    Row("bad_unique_later", "microseconds", "The next tenth, µs"),
    *_after("bad_restart", "a restart"),
    *_after("bad_crash", "a crash"),
    Row("bad_vacuum", "seconds", "VACUUM of 5% of the rows in 1 MB, seconds"),
    Row("bad_vacuum", "temporary_bytes", "Its temporary files, bytes"),
    Row("bad_vacuum", "cached_pages", "Index pages that it leaves in buffers"),
    Row("bad_vacuum", "idle_buffers",
        "VACUUM with nothing to do, buffers of the index"),
    Row("bad_bitmap", "entries",
        "Second bitmap scan of 500 much-updated rows, entries"),
    Row("bad_standby", "buffers",
        "Second read of 5 much-updated rows on a standby, buffers"),
    Row("bad_standby", "warm_buffers", "The same once the tree is resident"),
    Row("bad_fill", "ns", "Insert with a tree, from empty, ns"),
    Row("bad_fill", "wal_bytes", "Its index WAL, bytes"),
    Row("bad_fill", "longest_ms", "The slowest such insert, ms"),
)


def section(summary: Summary) -> Section:
    rows = []
    for row in ROWS:
        for key in summary.keys(row.work, row.metric, "lipp"):
            lipp = summary.figures[key]
            btree = summary.figures.get(key._replace(variant="btree"))
            rows.append([row.label, count(lipp.rows), spread(lipp),
                         spread(btree)])
    return Section(
        "Bad days", "Uniform keys, all inserted under the index and never "
        "vacuumed. A restart leaves the system's file cache warm.",
        ["situation", "rows", "lipp", "btree"], rows)
