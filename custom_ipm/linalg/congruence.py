"""The lower triangle of Aᵀ W A, on a pattern that is worked out once.

It is a sum of outer products of A's rows. Those of one size are multiplied as dense arrays, and
those that land on the same entries, such as a branch's four flows, are added before they scatter.
"""

from collections.abc import Iterator

import numpy as np

from custom_ipm.linalg.sparse import Pattern, Scatter, distinct
from custom_ipm.nlp import Indices, Vector


class Congruence:
    """W is symmetric, and is given by the coordinates of one triangle."""

    def __init__(self, outer: Pattern, rows: Indices, columns: Indices) -> None:
        self._blocks = [
            _OuterProducts(outer, rows[group], columns[group], group)
            for same_size in _by_size(outer, rows, columns)
            for group in _by_repeats(outer, rows, columns, same_size)
        ]
        nothing = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        terms = [block.terms(outer.columns) for block in self._blocks]
        left, right, weights = map(np.concatenate, zip(*terms, nothing, strict=True))
        self._products = np.empty(len(left))
        lower, shape = (np.maximum(left, right), np.minimum(left, right)), (outer.width,) * 2
        self._sum = Scatter(*lower, shape, weights, np.arange(len(left)), len(left))
        self.pattern = self._sum.pattern

    def __call__(self, outer: Vector, weights: Vector) -> Vector:
        free = self._products
        for block in self._blocks:
            free = block.multiply(outer, weights, free)
        return self._sum(self._products)


class _OuterProducts:
    """Sums of w·a·bᵀ for rows a and b of fixed lengths. Where b is a, only the lower triangle.

    The arrays of rows, columns and weights are (terms of one sum) × (sums).
    """

    def __init__(self, outer: Pattern, rows: Indices, columns: Indices, weights: Indices) -> None:
        self._weights, self._symmetric = weights, rows.flat[0] == columns.flat[0]
        self._a, self._b = _positions(outer, rows), _positions(outer, columns)
        self._partners = [i + 1 if self._symmetric else len(self._b) for i in range(len(self._a))]

    def terms(self, columns: Indices) -> tuple[Indices, Indices, Vector]:
        """Where each product belongs, and how often: b·aᵀ meets a·bᵀ on the diagonal."""
        left = columns[self._a[:, 0]].repeat(self._partners, axis=0).ravel()
        right = np.concatenate([columns[self._b[:count, 0]] for count in self._partners]).ravel()
        return left, right, 1.0 + (left == right) * (not self._symmetric)

    def multiply(self, outer: Vector, weights: Vector, free: Vector) -> Vector:
        """Write the products at the front of `free`, and return the rest of it."""
        a = outer.take(self._a)
        b, w = a if self._symmetric else outer.take(self._b), weights.take(self._weights)
        for entry, count in zip(a, self._partners, strict=True):
            size = count * w.shape[1]
            np.einsum("ts,bts->bs", w * entry, b[:count], out=free[:size].reshape(count, -1))
            free = free[size:]
        return free


def _positions(outer: Pattern, rows: Indices) -> Indices:
    """Where the entries of equally long rows are stored, with the entry as the first axis."""
    return np.add.outer(np.arange(outer.count[rows.flat[0]]), outer.start[rows])


def _by_size(outer: Pattern, rows: Indices, columns: Indices) -> Iterator[Indices]:
    heights, widths = outer.count[rows], outer.count[columns]
    sizes = (2 * (heights * (outer.width + 1) + widths) + (rows == columns)) * (
        heights * widths > 0
    )
    return (np.flatnonzero(sizes == size) for size in distinct(sizes[sizes > 0]))


def _by_repeats(
    outer: Pattern, rows: Indices, columns: Indices, chosen: Indices
) -> Iterator[Indices]:
    """Gather the products that land on the same entries, in fours, then twos, then singly."""
    landing = np.vstack(
        [outer.columns[_positions(outer, side[chosen])] for side in (rows, columns)]
    )
    order = np.argsort(landing.sum(axis=0) + outer.width * len(landing) * landing[0], kind="stable")
    chosen, landing = chosen[order], landing[:, order]
    first = np.flatnonzero(np.append(True, (landing[:, 1:] != landing[:, :-1]).any(axis=0)))
    runs = np.diff(first, append=len(chosen))
    length, rank = runs.repeat(runs), np.arange(len(chosen)) - first.repeat(runs)
    in_four, in_two = rank < length - length % 4, rank < length - length % 2
    for members, count in ((in_four, 4), (in_two & ~in_four, 2), (~in_two, 1)):
        if members.any():
            yield np.ascontiguousarray(chosen[members].reshape(-1, count).T)
