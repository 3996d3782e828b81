"""What the suites share: options, connection, recorder and tables."""

import sys
import time
from pathlib import Path

from . import datasets
from .connection import Connection
from .options import Options
from .samples import Recorder
from .table import Table


class Context:
    def __init__(self, options: Options, places: Path | None) -> None:
        self.options = options
        self.places = places
        self.db = Connection()
        self.recorder = Recorder(options.output)
        self.tables: dict[str, Table] = {}
        self._start = time.monotonic()

    def say(self, text: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        print(f"[{minutes:2}:{seconds:02}] {self.recorder.suite}: {text}",
              file=sys.stderr, flush=True)

    def table(self, dataset: str, name: str = "", rows: int = 0,
              logged: bool = True) -> Table:
        """The table of a key set, made on first use."""
        name = name or f"keys_{dataset}"
        if name not in self.tables:
            query = self._source(dataset, rows or self.options.rows)
            self.tables[name] = Table(self.db, self.recorder, name, dataset,
                                      query, logged)
            self.db.run("DROP TABLE IF EXISTS file_keys")
        return self.tables[name]

    def release(self, *tables: Table) -> None:
        """Free the buffers and memory of tables that have served."""
        if not self.options.keep:
            for table in tables:
                self.tables.pop(table.name).drop()

    def release_all(self) -> None:
        self.release(*self.tables.values())

    def _source(self, dataset: str, rows: int) -> str:
        if dataset in datasets.GENERATED:
            return datasets.generated_rows(dataset, 1, rows)
        key_type, keys = datasets.file_keys(dataset, rows, self.places,
                                            self.options.sosd)
        self.db.run("CREATE UNLOGGED TABLE file_keys "
                    f"(k {key_type}, v bigserial)")
        self.db.copy("file_keys (k)", keys)
        # Files are sorted or grouped, which a table seldom is.
        return "SELECT k, v FROM file_keys ORDER BY hashint8extended(v, 4)"
