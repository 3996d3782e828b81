"""A connection to the benchmark's cluster, which libpq's variables name."""

import io
import itertools
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import psycopg2

Row = tuple[Any, ...]
LINES_PER_COPY = 500_000


class Connection:
    def __init__(self, parameters: str = "") -> None:
        self._parameters = parameters
        self.open()

    def open(self) -> None:
        self._connection = psycopg2.connect(self._parameters)
        self._connection.autocommit = True
        self._cursor = self._connection.cursor()

    def close(self) -> None:
        self._connection.close()

    def run(self, sql: str) -> list[Row]:
        self._cursor.execute(sql)
        return self._cursor.fetchall() if self._cursor.description else []

    def value(self, sql: str) -> Any:
        return self.run(sql)[0][0]

    def changed(self, sql: str) -> int:
        """The number of rows that a command wrote."""
        self.run(sql)
        return int(self._cursor.rowcount)

    def timed(self, sql: str) -> tuple[float, list[Row]]:
        """Seconds as the client sees them, and the result."""
        start = time.perf_counter()
        rows = self.run(sql)
        return time.perf_counter() - start, rows

    def set(self, settings: Mapping[str, str]) -> None:
        for name, setting in settings.items():
            self.run(f"SET {name} = '{setting}'")

    def copy(self, table: str, values: Iterator[object]) -> None:
        while batch := list(itertools.islice(values, LINES_PER_COPY)):
            self._cursor.copy_expert(f"COPY {table} FROM STDIN",
                                     io.StringIO("\n".join(map(str, batch))))

    def copy_file(self, command: str, file: IO[bytes]) -> None:
        self._cursor.copy_expert(command, file, size=1 << 20)

    @contextmanager
    def rolled_back(self, settings: Mapping[str, str]) -> Iterator[None]:
        """A transaction under the given settings that leaves no trace."""
        self.run("BEGIN")
        try:
            for name, setting in settings.items():
                self.run(f"SET LOCAL {name} = {setting}")
            yield
        finally:
            if not self._connection.closed:
                self.run("ROLLBACK")
