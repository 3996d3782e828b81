"""The tables of the hot_ranges suite."""

from .markdown import Section, count, spread
from .summary import Summary

WORKS = {"hot_newest": "the newest 2% are read",
         "hot_tenants": "5% of the tenants are active",
         "hot_scattered": "the keys that are read are scattered",
         "hot_appends": "appends beside reads of the newest 2%",
         "hot_large": "the newest 2% of a larger table are read"}
VARIANTS = ("btree", "whole", "partial", "none")
DETAILS = (("hot_move", "seconds", "until hot keys that moved are fast, s"),
           *((work, "resident_share", f"{label}: resident share")
             for work, label in WORKS.items()),
           *((work, "evictions", f"{label}: ranges evicted once warm")
             for work, label in WORKS.items()),
           ("hot_large", "absent_bytes", "bytes with one key resident"))


def sections(summary: Summary) -> list[Section]:
    times = [[label, count(summary.figures[key].rows),
              *(spread(summary.figures.get(key._replace(variant=variant)))
                for variant in VARIANTS)]
             for work, label in WORKS.items()
             for key in summary.keys(work, "ns", "partial")]
    details = [[label, spread(summary.figures[key])]
               for work, metric, label in DETAILS
               for key in summary.keys(work, metric, "partial")]
    return [
        Section("A tree that does not fit",
                "Nanoseconds a probe of an index-only join, or a row.",
                ["work", "rows", "btree", "lipp, whole", "lipp, at the limit",
                 "lipp, limit 0"], times),
        Section("Its ranges", "", ["what", "figure"], details)]
