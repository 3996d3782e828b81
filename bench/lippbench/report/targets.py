"""What lipp aims for. The targets hold for the default of 10M rows."""

from typing import NamedTuple

ALL = "*"


class Work(NamedTuple):
    """`targets` is the speed against btree, by key set."""

    name: str
    label: str
    targets: dict[str, float]

    def target(self, dataset: str) -> float | None:
        return self.targets.get(dataset, self.targets.get(ALL))


ONE_WORD = ("serial", "uniform", "lognormal")
READS = (
    Work("probe", "probes, index-only",
         {**dict.fromkeys(ONE_WORD, 4), "uniform": 6, "duplicates": 1,
          **dict.fromkeys(("clustered", "uuid4", "uuid7"), 2)}),
    Work("fetch", "probes that fetch the row",
         {**dict.fromkeys(ONE_WORD, 2), "uniform": 3}),
    Work("first", "a new connection's first 2,000 probes", {"uniform": 1.5}),
    Work("join", "probes that fetch, smaller table", {ALL: 1.5}),
    Work("any", "`= ANY` of 1,000 keys", {ALL: 3, "uniform": 10}),
    Work("range", "ranges of 100, index-only", {ALL: 1, "uniform": 1.5}),
    Work("range_fetch", "ranges of 100 that fetch", {ALL: 1}),
    Work("ordered", "full ordered scan", {ALL: 1}),
)
WRITES = (
    Work("insert", "insert", {"uniform": 4, "serial": 1.4}),
    Work("insert_unique", "insert, unique", {"uniform": 3}),
    Work("build", "CREATE INDEX", dict.fromkeys(
        (*ONE_WORD, "clustered", "duplicates", "uuid4", "uuid7", "sosd"), 2)),
    Work("build_unique", "CREATE UNIQUE INDEX", {ALL: 1.5}),
    Work("load", "load, against btree's build", {ALL: 4}),
)
PGBENCH = (
    Work("select_only", "select-only", {ALL: 1.05}),
    Work("tpcb_like", "TPC-B-like", {ALL: 1}),
    Work("inserts_0", "0% inserts", {}),
    Work("inserts_33", "33% inserts", {}),
    Work("inserts_67", "67% inserts", {}),
    Work("inserts_100", "100% inserts", {}),
    Work("short_ranges", "short ranges", {}),
)
TREE = (
    Work("tree_lookup", "lookup",
         {"serial": 10, "uniform": 5, "lognormal": 3.5, "clustered": 1.5}),
    Work("tree_insert", "random insert",
         dict.fromkeys((*ONE_WORD, "clustered"), 1.5)),
)
FETCH_AGAINST_HASH = 1.3

BUILT_BYTES = {"serial": 18, "duplicates": 16, **dict.fromkeys(
    ("lognormal", "clustered", "longitudes", "longlat", "sosd"), 32),
    "uniform": 27}
JOIN_BYTES = 40
GROWN_BYTES = 48
WAL_BYTES = 70
LONGEST_WAIT_MICROSECONDS = 100_000
SCALE_HEIGHT = 8
SCALE_GROWTH = 1.5

# The query, and what the planner should pick for it.
PLANS = {
    "plan_point": ("one key", "lipp"),
    "plan_any": ("`= ANY` of many keys", "lipp"),
    "plan_join": ("join with a few scattered keys", "lipp"),
    "plan_join_neighbours": ("join with a few neighbouring keys", "lipp"),
    "plan_range": ("range of 100 rows", ""),
    "plan_most": ("90% of the table", "sequential scan"),
    "plan_evicted": ("one key, tree not resident", ""),
}
