"""SOSD files: a 64-bit count, then that many 32- or 64-bit unsigned keys."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from . import BenchError

COUNT = struct.Struct("<Q")
KEY_FORMATS = {4: "<I", 8: "<Q"}
UNPACKERS = {b"\x28\xb5\x2f\xfd": "unzstd", b"\x1f\x8b\x08": "gunzip",
             b"\xfd7zXZ": "unxz", b"PK\x03\x04": "unzip"}
CHECKED_KEYS = 1000


class SosdFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                header = file.read(COUNT.size)
            key_bytes = path.stat().st_size - COUNT.size
        except OSError as error:
            raise BenchError(
                f"cannot read SOSD file {path}: {error.strerror}") from error
        if len(header) < COUNT.size:
            raise BenchError(f"SOSD file {path} is too short to hold "
                             "its 8-byte count of keys")
        self.count: int = COUNT.unpack(header)[0]
        if self.count == 0:
            raise BenchError(f"SOSD file {path} says that it holds no keys")
        self.width, excess = divmod(key_bytes, self.count)
        if excess or self.width not in KEY_FORMATS:
            for magic, unpacker in UNPACKERS.items():
                if header.startswith(magic):
                    raise BenchError(f"SOSD file {path} is compressed: "
                                     f"run {unpacker} on it")
            raise BenchError(
                f"{path} is truncated or not in SOSD format: it announces "
                f"{self.count} keys of 4 or 8 bytes, and {key_bytes} bytes "
                "follow")
        if self.width == 4 and "uint32" not in path.name:
            self._require_sorted()

    def _require_sorted(self) -> None:
        """Half a file of 64-bit keys is as long as one of 32-bit keys."""
        # An odd step meets both halves of a 64-bit key.
        step = self.count // CHECKED_KEYS | 1
        keys = list(self._keys(range(0, self.count, step)))
        if keys != sorted(keys):
            raise BenchError(
                f"SOSD file {self.path} has the size of 32-bit keys, but they "
                "are not sorted, so it may be half a file of 64-bit keys. If "
                "it is whole, put uint32 in its name")

    def _keys(self, positions: Iterable[int]) -> Iterator[int]:
        key = struct.Struct(KEY_FORMATS[self.width])
        with self.path.open("rb") as file:
            for position in positions:
                file.seek(COUNT.size + position * self.width)
                yield key.unpack(file.read(self.width))[0]

    def bigints(self, limit: int) -> Iterator[int]:
        """At most `limit` keys, taken evenly from the whole file."""
        # Shifting unsigned keys into bigint's range keeps order and gaps.
        shift = 2**63 if self.width == 8 else 0
        wanted = min(limit, self.count)
        return (key - shift for key in self._keys(
            taken * self.count // wanted for taken in range(wanted)))
