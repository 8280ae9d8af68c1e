"""One sparse factorisation, solved for many right-hand sides at once.

SuperLU takes them one by one. Here the rows that do not depend on each other are a level, and each
level is one sparse product with all the columns. The last rows, a long chain, are inverted densely.
Single precision will do, since the flows that use this check their mismatches in double.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu

from opfmodels.grid import Integers
from opfmodels.powerflow.equations import factorised

Singles = NDArray[np.float32]

DENSE_ROWS = 5  # times the cube root of the size


class Factors:
    def __init__(self, matrix: csc_array) -> None:
        """Raises RuntimeError if the matrix is singular."""
        lu, size = factorised(matrix), matrix.shape[0]
        level = _levels(csr_array(tril(abs(lu.L) + abs(lu.U.T), -1)))
        order = np.argsort(level, kind="stable")
        lower, upper = (csr_array(factor)[order][:, order] for factor in (lu.L, lu.U))
        self._gather, self._scatter = np.argsort(lu.perm_r)[order], np.argsort(order)[lu.perm_c]

        starts = np.append(np.flatnonzero(np.diff(level[order], prepend=-1)), size)
        starts = starts[: np.argmax(starts >= size - DENSE_ROWS * size ** (1 / 3)) + 1]
        tail = self._tail = slice(starts[-1], size)
        self._inverse = _single(np.linalg.inv((lower[tail, tail] @ upper[tail, tail]).toarray()))
        self._into_tail = _single(lower[tail, : tail.start])
        pivots = 1 / upper.diagonal()
        self._pivots = _single(pivots[: tail.start, None])
        below, above = csr_array(tril(lower, -1)), csr_array(diags_array(pivots) @ triu(upper, 1))
        levels = [slice(*ends) for ends in pairwise(starts.tolist())]
        self._forwards = [(rows, _single(below[rows])) for rows in levels[1:]]
        self._backwards = [(rows, _single(above[rows])) for rows in reversed(levels)]

    def solve(self, columns: NDArray[Any]) -> Singles:
        x, tail = _single(columns)[self._gather], self._tail
        for rows, block in self._forwards:
            x[rows] -= block @ x
        x[tail] = self._inverse @ (x[tail] - self._into_tail @ x[: tail.start])
        x[: tail.start] *= self._pivots
        for rows, block in self._backwards:
            x[rows] -= block @ x
        solution: Singles = x[self._scatter]
        return solution


def _levels(below: csr_array) -> Integers:
    """Of each row: one more than the highest of those that it depends on."""
    level: list[int] = []
    columns, starts = below.indices.tolist(), below.indptr.tolist()
    for first, last in pairwise(starts):
        level.append(1 + max(map(level.__getitem__, columns[first:last]), default=-1))
    return np.array(level, dtype=np.int64)


def _single(matrix: Any) -> Any:
    return matrix.astype(np.float32, copy=False)
