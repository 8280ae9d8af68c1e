"""Number objects by identity, an array at a time. A `dict` by `id` takes five times as long."""

import numpy as np
from numpy.typing import NDArray

from custom_ipm.nlp import Indices

_GROWTH = 2  # each run is more than this many times as long as the next


class Numbering:
    """Numbers objects from 1, in the order in which they first come. They must stay alive."""

    def __init__(self) -> None:
        self.count = 0
        self._runs: list[tuple[Indices, Indices]] = []  # sorted addresses, and their numbers

    def __call__(self, objects: NDArray[np.object_]) -> tuple[Indices, Indices]:
        """Each object's number, and where those that had none first appear."""
        addresses = np.frombuffer(objects.tobytes(), np.intp)  # which is all such an array holds
        addresses, first, inverse = np.unique(addresses, return_index=True, return_inverse=True)
        numbers = np.zeros(len(addresses), np.intp)
        for known, theirs in self._runs:
            nearest = known[:-1].searchsorted(addresses)
            numbers += theirs[nearest] * (known[nearest] == addresses)
        unknown = numbers == 0
        new = np.sort(first[unknown])
        if len(new):
            numbers[inverse[new]] = self.count + 1 + np.arange(len(new))
            self.count += len(new)
            self._remember(addresses[unknown], numbers[unknown])
        return numbers[inverse], new

    def reserve(self, size: int) -> Indices:
        """Numbers for things that are no objects."""
        self.count += size
        return np.arange(self.count - size, self.count) + 1

    def _remember(self, addresses: Indices, numbers: Indices) -> None:
        """Merge only runs of like length, so that many small calls do not each sort everything."""
        while self._runs and len(self._runs[-1][0]) <= _GROWTH * len(addresses):
            known, theirs = self._runs.pop()
            addresses = np.concatenate([known, addresses])
            order = addresses.argsort(kind="stable")
            addresses, numbers = addresses[order], np.concatenate([theirs, numbers])[order]
        self._runs.append((addresses, numbers))
