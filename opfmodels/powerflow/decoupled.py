"""The fast decoupled method: constant matrices for the angles and for the magnitudes."""

from collections.abc import Iterator

import numpy as np

from opfmodels.grid import Floats
from opfmodels.powerflow.equations import Equations, admittance_matrix, factorised


def xb(equations: Equations, vm: Floats, va: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Resistance is left out of the angles' matrix."""
    return _decoupled(equations, vm, va, resistive_angles=False)


def bx(equations: Equations, vm: Floats, va: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Resistance is left out of the magnitudes' matrix."""
    return _decoupled(equations, vm, va, resistive_angles=True)


def _decoupled(
    equations: Equations, vm: Floats, va: Floats, *, resistive_angles: bool
) -> Iterator[tuple[Floats, Floats]]:
    grid, state, branches = equations.grid, equations.state, equations.grid.branches
    angles, magnitudes = equations.unknown_angles, equations.unknown_magnitudes
    nodes = grid.nodes
    full, reactive = grid.series, -1j / branches.reactance * ~nodes.is_switch
    first, second = (full, reactive) if resistive_angles else (reactive, full)
    first, second = (np.where(y.imag == 0, reactive, y) for y in (first, second))
    nothing, shunts = np.zeros(len(branches)), 1j * state.shunt
    b_angles = admittance_matrix(grid, first, nothing, nothing + (1 + 0j), 0 * shunts)
    b_magnitudes = admittance_matrix(grid, second, branches.shunt, state.tap + 0j, shunts)
    b_angles = nodes.merged(b_angles, np.ones(len(vm)))
    b_magnitudes = nodes.merged(b_magnitudes, np.abs(nodes.scale))
    by_angle = factorised(-b_angles.imag[angles][:, angles])
    by_magnitude = factorised(-b_magnitudes.imag[magnitudes][:, magnitudes])
    vm, va = vm.copy(), va.copy()
    while True:
        va[angles] -= by_angle.solve((equations.mismatch(vm, va).real / vm)[angles])
        vm[magnitudes] -= by_magnitude.solve((equations.mismatch(vm, va).imag / vm)[magnitudes])
        yield vm, va
