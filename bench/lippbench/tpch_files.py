"""The user's directory of TPC-H data and queries."""

import re
from pathlib import Path

from . import BenchError

TABLES = ("region", "nation", "supplier", "customer", "part", "partsupp",
          "orders", "lineitem")
QUERIES = range(1, 23)


class TpchFiles:
    """TABLE.tbl as dbgen writes them, and 1.sql to 22.sql from qgen."""

    def __init__(self, directory: Path) -> None:
        self.tables = {name: directory / f"{name}.tbl" for name in TABLES}
        self._directory = directory
        for path in self.tables.values():
            if not path.is_file():
                raise BenchError(f"--tpch: there is no file {path}")
        self.bytes = sum(path.stat().st_size for path in self.tables.values())
        self.views: list[str] = []
        self.queries = {number: self._read(number) for number in QUERIES}

    def _read(self, number: int) -> str:
        """A file's SELECT. A view that it needs is added to `views`."""
        path = self._directory / f"{number}.sql"
        if not path.is_file():
            raise BenchError(f"--tpch: there is no file {path}")
        text = re.sub(r"--.*", "", path.read_text(errors="replace"))
        # qgen gives a precision that PostgreSQL does not accept, and puts the
        # row limit, or -1 for none, after the semicolon.
        text = re.sub(r"(?i)\bday \(\d+\)", "day", text)
        text = re.sub(r"(?i);\s*limit -1", "", text)
        text = re.sub(r"(?i);\s*(limit \d+)", r" \1", text)
        statements = [statement.strip() for statement in text.split(";")]
        self.views += [statement for statement in statements
                       if re.match(r"(?i)create\s+view\b", statement)]
        selects = [statement for statement in statements
                   if re.match(r"(?i)(select|with)\b", statement)]
        if len(selects) != 1:
            raise BenchError(f"--tpch: {path} has {len(selects)} queries, "
                             "and should have one")
        return selects[0]
