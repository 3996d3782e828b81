"""The tables of the file suite."""

from .markdown import Section, count, number, spread
from .summary import Summary

SIZES = {"file_built": "a build",
         "file_inserted": "inserting every row, and a VACUUM",
         "file_updated": "three updates of every row, each with a VACUUM",
         "file_deleted": "deleting 95%, and two VACUUMs"}
COSTS = (
    ("file_build", "ns", "build, ns a row"),
    ("file_load", "ns", "load of the tree, ns a row"),
    ("file_insert", "ns", "insert of half as many again, ns a row"),
    ("file_insert", "wal_bytes", "its WAL with the heap's, bytes a row"),
    ("file_built_lookup", "ns", "lookup without a tree after the build, ns"),
    ("file_grown_lookup", "ns", "the same after the inserts"),
    ("file_built_range", "ns", "100 rows without a tree after the build, ns"),
    ("file_grown_range", "ns", "the same after the inserts"),
    ("file_vacuum", "ns", "VACUUM of the oldest quarter, ns a dead row"),
    ("file_standby", "buffers",
     "first lookup on a standby without a tree, buffers"))


def _size_rows(summary: Summary) -> list[list[str]]:
    rows = []
    for work, label in SIZES.items():
        for key in summary.keys(work, "file_bytes", "lipp"):
            lipp = summary.figures[key]
            btree = summary.figures[key._replace(variant="btree")]
            rows.append([label, key.dataset, count(lipp.rows),
                         number(lipp.median / 2**20),
                         number(btree.median / 2**20),
                         f"{lipp.median / btree.median:.2f}"])
    return rows


def _cost_rows(summary: Summary) -> list[list[str]]:
    return [[label, key.dataset, count(summary.figures[key].rows),
             spread(summary.figures[key]),
             spread(summary.figures.get(key._replace(variant="btree")))]
            for work, metric, label in COSTS
            for key in summary.keys(work, metric, "lipp")]


def sections(summary: Summary) -> list[Section]:
    return [
        Section("Size of the file", "Megabytes, on the same table.",
                ["after", "keys", "rows", "lipp", "btree", "lipp / btree"],
                _size_rows(summary)),
        Section("What the file costs", "Reads fetch the row.",
                ["work", "keys", "rows", "lipp", "btree"],
                _cost_rows(summary)),
    ]
