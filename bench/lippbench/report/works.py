"""The pieces of work that the suites time, with their names in a report."""

from typing import NamedTuple


class Work(NamedTuple):
    name: str
    label: str


READS = (
    Work("probe", "probes, index-only"),
    Work("probe_batched", "probes, index-only, lipp's batched join"),
    Work("fetch", "probes that fetch the row"),
    Work("first", "a new connection's first 2,000 probes"),
    Work("join", "probes that fetch, smaller table"),
    Work("any", "`= ANY` of 1,000 keys"),
    Work("range", "ranges of 100, index-only"),
    Work("range_fetch", "ranges of 100 that fetch"),
    Work("ordered", "full ordered scan"),
)
WRITES = (
    Work("insert", "insert"),
    Work("insert_late", "insert, 5% late"),
    Work("insert_unique", "insert, unique"),
    Work("build", "CREATE INDEX"),
    Work("build_unique", "CREATE UNIQUE INDEX"),
    Work("load", "load, against btree's build"),
)
PGBENCH = (
    Work("select_only", "select-only"),
    Work("tpcb_like", "TPC-B-like"),
    Work("inserts_0", "0% inserts"),
    Work("inserts_33", "33% inserts"),
    Work("inserts_67", "67% inserts"),
    Work("inserts_100", "100% inserts"),
    Work("short_ranges", "short ranges"),
)
STRINGS = (
    Work("string_fetch", "probes that fetch the row"),
    Work("string_build", "CREATE INDEX"),
    Work("string_insert", "insert"),
)
TREE = (
    Work("tree_lookup", "lookup"),
    Work("tree_insert", "random insert"),
    Work("tree_append", "append"),
    Work("tree_append_late", "append, 5% late"),
)
PLANS = (
    Work("plan_point", "one key"),
    Work("plan_any", "`= ANY` of many keys"),
    Work("plan_join", "join with a few scattered keys"),
    Work("plan_join_neighbours", "join with a few neighbouring keys"),
    Work("plan_range", "range of 100 rows"),
    Work("plan_most", "90% of the table"),
    Work("plan_evicted", "one key, tree not resident"),
)
