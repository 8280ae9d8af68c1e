"""The power that branches take from their two ends, and its derivatives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.grid import Grid, Integers, OperatingPoint
from opfmodels.grid.flows import Complexes


@dataclass(frozen=True)
class TwoPorts:
    """The first axis is the end: from, then to. Voltages are those of the nodes' root buses."""

    node: Integers
    own: Complexes  # both admittances are conjugated
    mutual: Complexes

    @classmethod
    def of(cls, grid: Grid, state: OperatingPoint, *, with_shunts: bool = False) -> "TwoPorts":
        lines, shunts, nodes = grid.branches, grid.shunts, grid.nodes
        ends = np.array([lines.start, lines.end])
        inner = nodes.scale[ends] / [state.tap * np.exp(1j * state.shift), np.ones(len(lines))]
        own = (grid.series + lines.shunt) * np.abs(inner) ** 2
        if with_shunts:
            k = pd.Index(lines.id).get_indexer(pd.Index(shunts.branch))
            admittance = (shunts.g + 1j * state.shunt) * np.abs(nodes.scale[shunts.at]) ** 2
            at = (shunts.at != lines.start[k])[k >= 0].astype(int), k[k >= 0]
            np.add.at(own, at, admittance[k >= 0])
        return cls(nodes.root[ends], own.conj(), -(grid.series * inner[::-1]).conj() * inner)

    def __getitem__(self, branches: Any) -> "TwoPorts":
        return TwoPorts(self.node[:, branches], self.own[:, branches], self.mutual[:, branches])

    def powers(self, voltage: Complexes) -> Complexes:
        """`voltage` is that at each end."""
        return voltage * (self.own * voltage.conj() + self.mutual * voltage[::-1].conj())

    def slopes(self, voltage: Complexes) -> Complexes:
        """By the angle across, and by the magnitude at the from end and at the to end."""
        vm, coupling = np.abs(voltage), self.mutual * voltage * voltage[::-1].conj()
        by_own, by_other = 2 * vm * self.own + coupling / vm, coupling / vm[::-1]
        return np.array(
            [
                [1j * coupling[0], -1j * coupling[1]],
                [by_own[0], by_other[1]],
                [by_other[0], by_own[1]],
            ]
        )
