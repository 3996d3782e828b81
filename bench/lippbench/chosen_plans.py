"""The plans that the planner chose, and the file that keeps them."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from . import BenchError

FILE_NAME = "plans.json"
NOTABLE_NODE = re.compile(
    r"(?:^|->  )(?:Parallel )?(?:Custom Scan \()?(LippJoin|Nested Loop|"
    r"(?:Hash|Merge)(?= [A-Za-z ]*Join)|Memoize|Gather|Seq Scan)",
    re.MULTILINE)
INDEX_NAME = re.compile(r"(?:using|Bitmap Index Scan on|Index(?: Name)?:) "
                        r"(\w+)")


class Plan(NamedTuple):
    outline: str
    text: str


# By dataset, work and method.
Plans = dict[tuple[str, str, str], Plan]


def describe(text: str, lipp_indexes: set[str]) -> Plan:
    """The outline counts a plan's joins, and its scans by their method."""
    parts = Counter(f"{node} Join" if node in ("Hash", "Merge") else node
                    for node in NOTABLE_NODE.findall(text))
    parts.update("lipp" if name in lipp_indexes else "btree"
                 for name in INDEX_NAME.findall(text))
    return Plan(", ".join(part if count == 1 else f"{part} ×{count}"
                          for part, count in parts.items()), text)


def write(directory: Path, plans: Plans) -> None:
    (directory / FILE_NAME).write_text(json.dumps(
        [[*key, *plan] for key, plan in plans.items()], indent=1))


def read(directories: Iterable[Path]) -> Plans:
    """A later directory's plan replaces an earlier one's."""
    plans = {}
    for path in (directory / FILE_NAME for directory in directories):
        try:
            lines = json.loads(path.read_text()) if path.exists() else []
            for dataset, work, method, outline, text in lines:
                plans[dataset, work, method] = Plan(outline, text)
        except (TypeError, ValueError) as error:
            raise BenchError(f"cannot read {path}: {error}") from error
    return plans


def add(directory: Path, dataset: str, work: str, method: str,
        plan: Plan) -> None:
    write(directory, {**read([directory]), (dataset, work, method): plan})
