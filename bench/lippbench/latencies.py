"""An exact histogram of latencies, in the server clock's microseconds."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterable

PERCENTILES = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999, "max": 1.0}


class Latencies:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, histogram: Iterable[tuple[int, ...]]) -> None:
        for microseconds, count in histogram:
            self._counts[microseconds] += count

    def percentiles(self) -> dict[str, int]:
        """By nearest rank."""
        values = sorted(self._counts)
        ranks = list(itertools.accumulate(self._counts[v] for v in values))
        return {name: values[bisect.bisect_left(ranks,
                                                math.ceil(share * ranks[-1]))]
                for name, share in PERCENTILES.items()}
