"""Taking the access methods in turn, and comparing their answers."""

from collections.abc import Iterator, Sequence

from . import BenchError


def interleaved(methods: Sequence[str], rounds: int) -> Iterator[str]:
    """Each round starts with the next method, so that none always leads."""
    for first in range(rounds):
        for offset in range(len(methods)):
            yield methods[(first + offset) % len(methods)]


class Agreement:
    """Raises as soon as two answers to one question differ."""

    def __init__(self, question: str) -> None:
        self._question = question
        self._first: tuple[str, object] | None = None

    def check(self, source: str, answer: object) -> None:
        if self._first is None:
            self._first = (source, answer)
        elif answer != self._first[1]:
            raise BenchError(
                f"answers differ in {self._question}: {self._first[0]} gave "
                f"{self._first[1]} and {source} gave {answer}")
