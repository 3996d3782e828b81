"""SOSD files: a 64-bit count, then that many 32- or 64-bit unsigned keys."""

import struct
from collections.abc import Iterator
from pathlib import Path

from . import BenchError

COUNT = struct.Struct("<Q")
KEY_FORMATS = {4: "<I", 8: "<Q"}
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
KEYS_PER_READ = 65536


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
            if header.startswith(ZSTD_MAGIC):
                raise BenchError(
                    f"SOSD file {path} is compressed: run unzstd on it")
            raise BenchError(
                f"{path} is truncated or not in SOSD format: it announces "
                f"{self.count} keys of 4 or 8 bytes, and {key_bytes} bytes "
                "follow")

    def bigints(self, limit: int) -> Iterator[int]:
        """At most `limit` keys, taken evenly from the whole file."""
        key = struct.Struct(KEY_FORMATS[self.width])
        # Shifting unsigned keys into bigint's range keeps order and gaps.
        shift = 2**63 if self.width == 8 else 0
        wanted = min(limit, self.count)
        block, first = b"", 0
        with self.path.open("rb") as file:
            for taken in range(wanted):
                offset = taken * self.count // wanted * self.width
                if offset >= first + len(block):
                    file.seek(COUNT.size + offset)
                    block = file.read(KEYS_PER_READ * self.width)
                    first = offset
                yield key.unpack_from(block, offset - first)[0] - shift
