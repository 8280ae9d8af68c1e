"""Buses that closed switches join into one electrical node.

A branch of negligible impedance is an ideal switch or, with a fixed ratio, an ideal transformer.
Each node is a tree of them that hangs from a root bus. A switch outside the tree closes a loop.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, vstack

Array = NDArray[Any]

NO_IMPEDANCE = 1e-12j  # pu; switches that have less share a loop's flow as if they had this


class Nodes:
    """Everything is by position in a grid's arrays."""

    def __init__(
        self, ends: Array, impedance: Array, ratio: Array, candidates: Array, rank: Array
    ) -> None:
        """`ends` has a row for each branch. The bus of highest `rank` in a node is its root."""
        self._ends, self._ratio = ends, ratio
        self._impedance = np.where(abs(impedance) < abs(NO_IMPEDANCE), NO_IMPEDANCE, impedance)
        self.root = np.arange(len(rank))  # of each bus
        self.scale = np.ones(len(rank), dtype=complex)  # a bus's voltage over its root's
        self._upwards: dict[int, tuple[int, int]] = {}  # bus: its parent, and the switch to it
        self.tree, chords = self._spanning_forest(np.flatnonzero(candidates).tolist())
        self._hang(rank)
        self.loops = {chord: self._loop(chord) for chord in chords}
        self.switches = np.array(sorted([*self.tree, *chords]), dtype=np.intp)
        self.is_root = self.root == np.arange(len(rank))
        self.is_switch = np.isin(np.arange(len(ends)), self.switches)

    def totals(self, by_bus: Array) -> Array:
        """Each node's sum, at its root."""
        if not self.tree:
            return by_bus
        summed = np.zeros_like(by_bus)
        np.add.at(summed, self.root, by_bus)
        return summed

    def magnitudes(self, vm: Array) -> Array:
        """Of every bus, from those of the roots."""
        return vm[..., self.root] * np.abs(self.scale) if self.tree else vm

    def angles(self, va: Array) -> Array:
        return va[..., self.root] + np.angle(self.scale) if self.tree else va

    def merged(self, matrix: csr_array, scale: Array) -> csr_array:
        """An admittance matrix between roots. The rows of the other buses are empty."""
        if not self.tree:
            return matrix
        spread = coo_array((scale, (np.arange(len(scale)), self.root)), matrix.shape).tocsr()
        return csr_array(spread.T.conj() @ matrix @ spread)

    def flows(self, surplus: Array, *, reactive: bool = True) -> Array:
        """Through each of `switches`, so as to carry every bus's surplus power to its root."""
        from scipy.sparse.linalg import spsolve

        count = len(self.switches)
        ends, signs = self._ends[self.switches].ravel(), np.tile([1.0, -1.0], count)
        outflow = coo_array((signs, (ends, np.arange(count).repeat(2))), (len(self.root), count))
        rows = [outflow.tocsr()[~self.is_root]]
        for loop in self.loops.values():
            at = np.zeros(len(loop), dtype=int), np.searchsorted(self.switches, list(loop))
            rows.append(coo_array((list(loop.values()), at), (1, count)).tocsr())
        wanted = np.append(surplus[~self.is_root], np.zeros(len(self.loops)))
        matrix = vstack(rows, format="csc").astype(complex)
        return np.atleast_1d(spsolve(matrix if reactive else matrix.real.copy(), wanted))

    def _spanning_forest(self, candidates: list[int]) -> tuple[list[int], list[int]]:
        """The tree, and the chords. No loop may hold a ratio, so such a branch stays a branch."""
        parent: dict[int, int] = {}

        def top(bus: int) -> int:
            while bus in parent:
                parent[bus] = parent.get(parent[bus], parent[bus])
                bus = parent[bus]
            return bus

        tree, chords = [], []
        for k in sorted(candidates, key=lambda k: (self._ratio[k] != 1, abs(self._impedance[k]))):
            a, b = map(top, self._ends[k].tolist())
            if a != b:
                parent[a] = b
                tree.append(k)
            elif self._ratio[k] == 1:
                chords.append(k)
        return tree, chords

    def _hang(self, rank: Array) -> None:
        links = defaultdict(list)
        for k in self.tree:
            start, end = self._ends[k].tolist()
            links[start].append((end, k, 1 / self._ratio[k]))
            links[end].append((start, k, self._ratio[k]))
        for root in sorted(links, key=lambda bus: (-rank[bus], bus)):
            reached = [] if root in self._upwards else [root]
            for bus in reached:
                for other, k, factor in links[bus]:
                    if other != root and other not in self._upwards:
                        self._upwards[other] = bus, k
                        self.root[other], self.scale[other] = root, self.scale[bus] * factor
                        reached.append(other)

    def _loop(self, chord: int) -> dict[int, complex]:
        """By switch, the factors on its power in Σ conj(z)·S = 0, Kirchhoff's voltage law."""
        direction = defaultdict(int, {chord: 1})
        for bus, sign in zip(self._ends[chord].tolist(), (-1, 1), strict=True):
            while bus in self._upwards:
                parent, k = self._upwards[bus]
                direction[k] += sign if self._ends[k, 0] == bus else -sign
                bus = parent
        relative = (self._impedance[list(direction)] / self._impedance[chord]).conj().tolist()
        return {k: s * z for (k, s), z in zip(direction.items(), relative, strict=True) if s}
