"""The benchmark behind bench/run; bench/README.md gives its method."""

from pathlib import Path

BENCH_DIR = Path(__file__).resolve().parent.parent
PROJECT_DIR = BENCH_DIR.parent


class BenchError(Exception):
    """A fault to tell the user about: bad input, plan or answer."""
