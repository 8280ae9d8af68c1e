"""The one deadline that every solve, screening and remedy of a call shares."""

import math
import time
from typing import Any

from custom_ipm import Status

CUT_SHORT = Status.TIME_LIMIT, Status.INTERRUPTED


class OutOfTimeError(Exception):
    """Ends the work in hand. Whoever holds the best point so far catches it."""


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() + seconds

    @property
    def left(self) -> float:
        return self._end - time.perf_counter()

    def check(self, needed: float = 0.0) -> None:
        """Call it before a step. `needed` is the time of one that cannot stop halfway."""
        if self.left <= needed:
            raise OutOfTimeError

    def __reduce__(self) -> tuple[Any, ...]:
        return _at_wall_time, (time.time() + self.left,)  # the one clock that machines share


def _at_wall_time(end: float) -> Deadline:
    return Deadline(end - time.time())
