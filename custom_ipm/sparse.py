"""Sparse products whose pattern is worked out once, and whose values change every iteration.

Each class lists the multiplications of one product when it is built. Evaluating the product is
then a gather and one compiled matrix-vector product.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from custom_ipm.nlp import Indices, Vector


@dataclass(frozen=True)
class Pattern:
    """Where a matrix has entries: row i owns positions start[i] to start[i] + count[i] - 1."""

    start: Indices
    count: Indices
    columns: Indices
    width: int

    @classmethod
    def of_sorted(cls, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Pattern:
        count = np.bincount(rows, minlength=shape[0])
        return cls(np.cumsum(count) - count, count, columns, shape[1])

    @property
    def rows(self) -> Indices:
        """The row of each entry, for a pattern stored in row order."""
        return np.repeat(np.arange(len(self.count)), self.count)

    def entries(self, rows: Indices) -> tuple[Indices, Indices]:
        """Every entry of the given rows, as (index into `rows`, position in the pattern)."""
        count = self.count[rows]
        owner = np.repeat(np.arange(len(rows)), count)
        offset = self.start[rows] - (np.cumsum(count) - count)
        return owner, np.arange(len(owner)) + offset[owner]

    def matrix(self, values: Vector) -> csr_array:
        pointers = np.append(self.start, len(values))
        return csr_array((values, self.columns, pointers), shape=(len(self.count), self.width))


def collect(
    rows: Indices, columns: Indices, shape: tuple[int, int]
) -> tuple[Pattern, Indices, Indices]:
    """Group terms by the matrix entry that they add to.

    Returns the pattern, the terms sorted by entry, and where each entry's terms begin and end.
    """
    keys = rows.astype(np.int64) * shape[1] + columns
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    pattern = Pattern.of_sorted(*np.divmod(keys[first], max(shape[1], 1)), shape)
    return pattern, order, np.append(first, len(keys))


class Scatter:
    """A matrix whose entries are fixed linear combinations of a vector of values."""

    def __init__(
        self,
        rows: Indices,
        columns: Indices,
        shape: tuple[int, int],
        weights: Vector,
        sources: Indices,
        source_count: int,
    ) -> None:
        self.pattern, order, pointers = collect(rows, columns, shape)
        self._map = _compressed(weights[order], sources[order], pointers, source_count)

    @classmethod
    def product(cls, constant: csr_array, right: Pattern) -> Scatter:
        """constant @ B, as a function of B's values."""
        left = constant.tocoo()
        owner, position = right.entries(left.col.astype(np.intp))
        return cls(
            left.row.astype(np.intp)[owner],
            right.columns[position],
            (constant.shape[0], right.width),
            left.data[owner],
            position,
            len(right.columns),
        )

    def __call__(self, values: Vector) -> Vector:
        return self._map @ values[: self._map.shape[1]]


class Product:
    """A @ B, as a function of the values of both. A is given by coordinates."""

    def __init__(
        self, rows: Indices, columns: Indices, height: int, right: Pattern, *, lower: bool = False
    ) -> None:
        left, position = right.entries(columns)
        if lower:
            kept = np.flatnonzero(right.columns[position] <= rows[left])
            left, position = left[kept], position[kept]
        self.pattern, order, pointers = collect(
            rows[left], right.columns[position], (height, right.width)
        )
        self._left = left[order]
        self._map = _compressed(np.empty(len(left)), position[order], pointers, len(right.columns))

    def __call__(self, left: Vector, right: Vector) -> Vector:
        np.take(left, self._left, out=self._map.data, mode="clip")  # "raise" would buffer
        return self._map @ right


class Congruence:
    """The lower triangle of Aᵀ W A, for a symmetric W given in full by coordinates."""

    def __init__(self, outer: Pattern, rows: Indices, columns: Indices) -> None:
        self._weight, self._entry = outer.entries(rows)
        self._product = Product(
            outer.columns[self._entry], columns[self._weight], outer.width, outer, lower=True
        )
        self.pattern = self._product.pattern

    def __call__(self, outer: Vector, weights: Vector) -> Vector:
        return self._product(outer.take(self._entry) * weights.take(self._weight), outer)


def _compressed(values: Vector, columns: Indices, pointers: Indices, width: int) -> csr_array:
    # Products are bound by memory traffic, so narrow indices are faster.
    index = np.int32 if max(len(values), width) < 2**31 else np.int64
    return csr_array(
        (values, columns.astype(index), pointers.astype(index)), shape=(len(pointers) - 1, width)
    )
