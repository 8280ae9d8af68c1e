"""One sparse factorisation, solved for many right-hand sides at once.

SuperLU takes them one by one. Here the rows that do not depend on each other are a level. A run of
levels is inverted beforehand, which fills in little, and is then one sparse product with all the
columns. The last rows, a long chain, are inverted densely.
Single precision will do, since the flows that use this check their mismatches in double.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, tril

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

        # The levels thin out quickly, so each run has twice as many as the one before.
        first = max(size - int(DENSE_ROWS * size ** (1 / 3)), 0)
        starts = np.searchsorted(level[order][:first], 2 ** np.arange(size.bit_length() + 1))
        runs = [slice(*ends) for ends in pairwise(np.unique([0, *starts]).tolist())]
        tail = self._tail = slice(first, size)
        self._inverse = _single(np.linalg.inv((lower[tail, tail] @ upper[tail, tail]).toarray()))
        self._into_tail = _single(lower[tail, :first])
        self._forwards = [(rows, _substitution(lower, rows)) for rows in runs[1:]]
        self._backwards = [(rows, _substitution(upper, rows)) for rows in reversed(runs)]

    def solve(self, columns: NDArray[Any]) -> Singles:
        x, tail = _single(columns).take(self._gather, axis=0), self._tail
        for rows, block in self._forwards:
            x[rows] = block @ x
        x[tail] = self._inverse @ (x[tail] - self._into_tail @ x[: tail.start])
        for rows, block in self._backwards:
            x[rows] = block @ x
        solution: Singles = x.take(self._scatter, axis=0)
        return solution


def _substitution(triangle: csr_array, rows: slice) -> Any:
    """Gives these unknowns from their right-hand sides and the unknowns that are found already."""
    own = eye_array(rows.stop - rows.start, triangle.shape[1], k=rows.start, format="csr")
    pivots = diags_array(1 / triangle.diagonal()[rows])
    within = triangle[rows, rows]
    block = pivots @ (own - (triangle[rows] - within @ own))
    # (I - N)⁻¹ = (I + N)(I + N²)(I + N⁴)…, which ends because N is strictly triangular.
    power = pivots @ (diags_array(within.diagonal()) - within)
    while power.nnz:
        block, power = block + power @ block, power @ power
    return _single(csr_array(block))


def _levels(below: csr_array) -> Integers:
    """Of each row: one more than the highest of those that it depends on."""
    level: list[int] = []
    columns, starts = below.indices.tolist(), below.indptr.tolist()
    for first, last in pairwise(starts):
        level.append(1 + max(map(level.__getitem__, columns[first:last]), default=-1))
    return np.array(level, dtype=np.int64)


def _single(matrix: Any) -> Any:
    return matrix.astype(np.float32, copy=False)
