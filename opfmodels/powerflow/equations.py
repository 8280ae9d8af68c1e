"""The power-flow equations of a grid with its controls held."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, csr_array

from opfmodels.grid import Flags, Floats, Grid, OperatingPoint
from opfmodels.grid.flows import Complexes

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU


def admittance_matrix(
    grid: Grid, series: Complexes, at_ends: Complexes, ratio: Complexes, shunt: Complexes
) -> csr_array:
    start, end, at = grid.branches.start, grid.branches.end, grid.shunts.at
    own = series + at_ends
    entries = [own / np.abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own, shunt]
    rows, columns = np.r_[start, start, end, end, at], np.r_[start, end, start, end, at]
    return coo_array((np.concatenate(entries), (rows, columns)), (len(grid.buses),) * 2).tocsr()


def factorised(matrix: csr_array | csc_array) -> SuperLU:
    """Raises RuntimeError if the matrix is singular."""
    from scipy.sparse.linalg import splu  # slow to import, and many solves need no power flow

    # A network's matrices are symmetric in pattern and nearly dominant on the diagonal.
    return splu(
        csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.001,
        options={"SymmetricMode": True},
    )


@dataclass(frozen=True)
class Equations:
    """They hold at the root bus of each node. The entries of its other buses mean nothing."""

    grid: Grid
    state: OperatingPoint  # gives the controls, the load factors, and generation where it is held
    admittance: csr_array
    generation: Complexes  # by bus
    regulated: Flags  # buses that hold their voltage magnitude

    @classmethod
    def of(cls, grid: Grid, state: OperatingPoint) -> Equations:
        branches, units = grid.branches, grid.generators
        admittance = admittance_matrix(
            grid,
            grid.series,
            branches.shunt,
            state.tap * np.exp(1j * state.shift),
            grid.shunts.g + 1j * state.shunt,
        )
        generation = grid.at_buses(units.at, state.pg) + 1j * grid.at_buses(units.at, state.qg)
        nodes = grid.nodes
        merged = nodes.merged(admittance, nodes.scale)
        return cls(grid, state, merged, nodes.totals(generation), grid.holding)

    @cached_property
    def unknown_angles(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.grid.buses.reference & self.grid.nodes.is_root)

    @cached_property
    def unknown_magnitudes(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.regulated & self.grid.nodes.is_root)

    def demand(self, vm: Floats) -> Complexes:
        nodes, nominal = self.grid.nodes, self.grid.buses.demand(self.grid.nodes.magnitudes(vm))
        return nodes.totals(self.state.load_factor * nominal + self.grid.other_load(self.state))

    def demand_slope(self, vm: Floats) -> Complexes:
        buses, nodes = self.grid.buses, self.grid.nodes
        square = buses.pd_z + 1j * buses.qd_z
        slope = buses.pd_i + 1j * buses.qd_i + 2 * nodes.magnitudes(vm) * square
        return nodes.totals(self.state.load_factor * slope * np.abs(nodes.scale))

    def mismatch(self, vm: Floats, va: Floats) -> Complexes:
        """What each bus sends out and consumes, less its scheduled generation."""
        voltage = vm * np.exp(1j * va)
        return voltage * (self.admittance @ voltage).conj() + self.demand(vm) - self.generation

    def error(self, vm: Floats, va: Floats, tol: float) -> float:
        """The largest mismatch, in its bus's leeway."""
        mismatch = self.mismatch(vm, va)
        parts = mismatch.real * ~self.grid.buses.reference, mismatch.imag * ~self.regulated
        return float((np.abs(parts) / self.leeway(tol)).max())

    def leeway(self, tol: float) -> Floats:
        """By bus, as a multiple of `tol`.

        Huge admittances leave more than that in rounding. Across tiny ones, as on a low-voltage
        feeder of a transmission network, that mismatch would be a visible error in the voltage.
        """
        strength = np.where(self._strength > 0, self._strength / self.grid.scale.power, 1)
        return np.maximum(1e-14 * self._strength / tol, np.minimum(strength, 1))

    @cached_property
    def _strength(self) -> Floats:
        return abs(self.admittance).sum(axis=1)

    def residual(self, vm: Floats, va: Floats) -> Floats:
        """The mismatches that must vanish: P where the angle is free, then Q where |V| is."""
        mismatch = self.mismatch(vm, va)
        return np.append(mismatch.real[self.unknown_angles], mismatch.imag[self.unknown_magnitudes])
