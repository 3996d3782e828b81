"""The key sets. Generated keys are a function of the row number `i`, so
every run and every index gets the same ones."""

from collections.abc import Iterator
from pathlib import Path

from .sosd import SosdFile

DUPLICATE_VALUES = 100
KEYS_PER_CLUSTER = 1000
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


GENERATED = tuple(_formulas(1))
NAMES = (*GENERATED, *PLACES, "sosd")


def generated_rows(dataset: str, first: int, last: int) -> str:
    """A query for the columns (k, v) of rows `first` to `last`."""
    # In the select list, generate_series streams; in FROM it spools to disk.
    return (f"SELECT {_formulas(last)[dataset]} AS k, i AS v FROM "
            f"(SELECT generate_series({first}::int8, {last}::int8) AS i) s")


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


def file_keys(dataset: str, rows: int, places: Path | None,
              sosd: SosdFile | None) -> tuple[str, Iterator[float]]:
    """The SQL type and the keys of a key set that is not generated."""
    if dataset == "sosd":
        assert sosd is not None
        return "int8", sosd.bigints(rows)
    assert places is not None
    return "float8", place_keys(dataset, places)
