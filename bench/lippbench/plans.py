"""What the planner chose."""

from collections.abc import Iterator
from typing import Any

from . import BenchError
from .connection import Connection

INDEX_SCAN = "Index Scan"
INDEX_ONLY_SCAN = "Index Only Scan"
# Leaves the planner a nested loop over the index and nothing else.
FORCE_INDEX = {f"enable_{way}": "off" for way in (
    "seqscan", "bitmapscan", "hashjoin", "mergejoin", "memoize", "material",
    "sort")} | {"lipp.enable_join": "off"}


def _nodes(plan: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield plan
    for child in plan.get("Plans", ()):
        yield from _nodes(child)


def index_scans(db: Connection, query: str) -> dict[str, str]:
    """The kind of scan of each index that a query's plan uses."""
    plan = db.value(f"EXPLAIN (FORMAT JSON) {query}")[0]["Plan"]
    return {node["Index Name"]: (f"Batched {node['Inner Scan']}"
                                 if "Inner Scan" in node
                                 else node["Node Type"])
            for node in _nodes(plan) if "Index Name" in node}


def require(db: Connection, query: str, index: str,
            scan: str = INDEX_SCAN) -> None:
    if index_scans(db, query) != {index: scan}:
        plan = "\n".join(line for line, in db.run(f"EXPLAIN {query}"))
        raise BenchError(f"expected an {scan} using {index} for\n{query}\n"
                         f"and got\n{plan}")
