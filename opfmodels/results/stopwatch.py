"""Seconds by stage."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch(dict[str, float]):
    def __init__(self) -> None:
        super().__init__(read=0.0, build=0.0, export=0.0, solve=0.0)
        self._first: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            spent = time.perf_counter() - began
            self[name] += spent
            self._first.setdefault(name, spent)

    def expected(self, *, builds: int = 0, exports: int = 0) -> float:
        """The time of so many more copies of the network, going by the first."""
        export = self._first.get("export", 0.0)
        return builds * self._first.get("build", export) + exports * export
