"""The key sets. Generated keys are a function of the row number `i`, so
every run and every index gets the same ones."""

import os
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

from .sosd import SosdFile

DUPLICATE_VALUES = 100
KEYS_PER_CLUSTER = 1000
ROWS_PER_BURST = 500
# The mean microseconds between two rows of a burst, and between two bursts.
BURST_GAP = 2000
BURST_PAUSE = 300_000_000
LATE_ONE_IN = 20
LATE_BY_ROWS = 10_000
PLACES = ("longitudes", "longlat")


def _bits(seed: int, of: str = "i") -> str:
    return f"hashint8extended({of}, {seed})"


def _fraction(seed: int) -> str:
    """Uniform in (0, 1]."""
    return f"((({_bits(seed)} & {2**53 - 1}) + 1)::float8 / {2**53}::float8)"


def _lognormal(scale: str) -> str:
    """lognormal(0, 2) times `scale`, by the Box-Muller transform."""
    normal = f"sqrt(-2 * ln({_fraction(1)})) * cos(2 * pi() * {_fraction(2)})"
    return f"(exp(2 * {normal}) * {scale}::float8)::int8"


def _uuid(high: str) -> str:
    low = f"({_bits(2)} & {2**62 - 1}) | ({-2**63})::int8"
    return f"encode(int8send({high}) || int8send({low}), 'hex')::uuid"


def _formulas(rows: int) -> dict[str, str]:
    clusters = max(1, rows // KEYS_PER_CLUSTER)
    cluster_base = f"({_bits(3, f'i % {clusters}')} & {2**50 - 1})"
    milliseconds = "(1700000000000 + i / 10)"
    return {
        "serial": "i",
        "uniform": _bits(0),
        "lognormal": _lognormal("1e9"),
        "clustered": f"{cluster_base} + {_lognormal('1e4')}",
        "duplicates": f"({_bits(1)} & {2**62 - 1}) % {DUPLICATE_VALUES}",
        "uuid4": _uuid(f"({_bits(1)} & ~{0xF000}::int8) | {0x4000}"),
        "uuid7": _uuid(
            f"({milliseconds} << 16) | {0x7000} | ({_bits(1)} & {0xFFF})"),
    }


def _bursty(first: int) -> str:
    """A running sum of gaps, which starts beyond the rows before `first`."""
    start = (first - 1) * 4 * (BURST_GAP + BURST_PAUSE // ROWS_PER_BURST)
    mean = (f"CASE WHEN {_bits(2)} % {ROWS_PER_BURST} = 0 "
            f"THEN {BURST_PAUSE} ELSE {BURST_GAP} END")
    gaps = (f"sum(1 + floor(-ln({_fraction(1)}) * {mean})) "
            "OVER (ROWS UNBOUNDED PRECEDING)")
    return (f"timestamptz '2024-01-01 00:00+00' + ({start} + {gaps}) "
            "* interval '1 microsecond'")


GENERATED = (*_formulas(1), "bursty")
NAMES = (*GENERATED, *PLACES, "flights", "sosd")


def generated_rows(dataset: str, first: int, last: int) -> str:
    """A query for the columns (k, v) of rows `first` to `last`."""
    key = _bursty(first) if dataset == "bursty" else key_formula(dataset, last)
    # In the select list, generate_series streams; in FROM it spools to disk.
    return (f"SELECT {key} AS k, i AS v FROM "
            f"(SELECT generate_series({first}::int8, {last}::int8) AS i) s")


def arriving_late(query: str) -> str:
    """The rows of `query` in the order of v, but with some of them late."""
    delay = f"1 + ({_bits(6, 'v')} & {2**62 - 1}) % {LATE_BY_ROWS}"
    return (f"SELECT k, v FROM ({query}) s ORDER BY v + CASE WHEN "
            f"{_bits(5, 'v')} % {LATE_ONE_IN} = 0 THEN {delay} ELSE 0 END, v")


def key_formula(dataset: str, rows: int) -> str:
    return _formulas(rows)[dataset]


def coordinates(path: Path) -> Iterator[tuple[float, float]]:
    """(longitude, latitude) of each place."""
    with path.open() as file:
        for line in file:
            longitude, latitude = line.split()
            yield float(longitude), float(latitude)


def place_keys(dataset: str, path: Path) -> Iterator[float]:
    for longitude, latitude in coordinates(path):
        if dataset == "longitudes":
            yield longitude
        else:
            yield 180 * (longitude // 1) + latitude


def flights_file() -> Path | None:
    """Seconds since 1970, one a line, if bench/run could fetch them."""
    path = os.environ.get("LIPP_BENCH_FLIGHTS")
    return Path(path) if path else None


def file_keys(dataset: str, rows: int, places: Path | None,
              sosd: SosdFile | None) -> tuple[str, Iterator[object]]:
    """The SQL type and the keys of a key set that is not generated."""
    if dataset == "sosd":
        assert sosd is not None
        return "int8", sosd.bigints(rows)
    if dataset == "flights":
        path = flights_file()
        assert path is not None
        return "timestamptz", (datetime.fromtimestamp(int(line), timezone.utc)
                               for line in path.read_text().split())
    assert places is not None
    return "float8", place_keys(dataset, places)
