"""Sparse products whose pattern is worked out once, and whose values change every iteration.

Each class lists the multiplications of one product when it is built. Evaluating the product is
then a few array operations and one compiled matrix-vector product.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property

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
        positions = (self.start[rows] - (np.cumsum(count) - count)).repeat(count)
        positions += np.arange(len(owner))
        return owner, positions

    def matrix(self, values: Vector) -> csr_array:
        matrix = copy.copy(self._template)
        matrix.data = values
        return matrix

    @cached_property
    def _template(self) -> csr_array:
        pointers = np.append(self.start, len(self.columns))
        return _compressed(np.empty(len(self.columns)), self.columns, pointers, self.width)


def collect(
    rows: Indices, columns: Indices, shape: tuple[int, int]
) -> tuple[Pattern, Indices, Indices]:
    """Group terms by the matrix entry that they add to.

    Returns the pattern, the terms sorted by entry, and where each entry's terms begin and end.
    """
    bits = int(shape[1]).bit_length()
    keys = np.left_shift(rows, bits, dtype=np.int64)
    keys |= columns
    order, is_first = _sort(keys), np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
    first = np.flatnonzero(is_first)
    entries = keys.take(first)
    pattern = Pattern.of_sorted(entries >> bits, entries & ((1 << bits) - 1), shape)
    return pattern, order, np.append(first, len(keys))


def distinct(keys: Indices) -> Indices:
    """Sorted. `np.unique` hashes them, which is several times slower."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) != 0]


def _sort(keys: Indices) -> Indices:
    """In place. Returns the stable order, carried in the low bits since `argsort` is slower."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        keys.sort()
        return order
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return order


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
        sources = sources[order]
        self._map = _compressed(weights[order], sources, pointers, source_count)
        self._sources = sources if len(order) == len(self.pattern.columns) else None

    @classmethod
    def product(cls, constant: csr_array, right: Pattern) -> Scatter:
        """constant @ B, as a function of B's values."""
        left = constant.tocoo(copy=False)
        position, count = right.entries(left.col.astype(np.intp))[1], right.count[left.col]
        return cls(
            left.row.astype(np.intp).repeat(count),
            right.columns[position],
            (constant.shape[0], right.width),
            left.data.repeat(count),
            position,
            len(right.columns),
        )

    def __call__(self, values: Vector) -> Vector:
        if self._sources is not None:  # one term per entry, so there is nothing to add up
            entries = values.take(self._sources)
            return np.multiply(entries, self._map.data, out=entries)
        return self._map @ values[: self._map.shape[1]]


class Product:
    """A @ B, as a function of the values of both. A is given by coordinates."""

    def __init__(self, rows: Indices, columns: Indices, height: int, right: Pattern) -> None:
        left, position = right.entries(columns)
        self.pattern, order, pointers = collect(
            rows[left], right.columns[position], (height, right.width)
        )
        self._left = left[order]
        self._map = _compressed(np.empty(len(left)), position[order], pointers, len(right.columns))
        self._scales_rows = np.array_equal(self._map.indices, np.arange(len(self.pattern.columns)))

    def __call__(self, left: Vector, right: Vector) -> Vector:
        if self._scales_rows:
            entries = left.take(self._left)
            return np.multiply(entries, right, out=entries)
        np.take(left, self._left, out=self._map.data, mode="clip")  # "raise" would buffer
        return self._map @ right


def _compressed(values: Vector, columns: Indices, pointers: Indices, width: int) -> csr_array:
    # Products are bound by memory traffic, so narrow indices are faster.
    index = np.int32 if max(len(values), width) < 2**31 else np.int64
    return csr_array(
        (values, columns.astype(index), pointers.astype(index)), shape=(len(pointers) - 1, width)
    )
