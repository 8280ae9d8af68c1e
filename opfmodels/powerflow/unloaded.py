"""Voltages that drive as little current as possible through the branches.

A flat profile puts huge flows through phase shifters, off-nominal taps and tiny impedances. These
cost one sparse Laplacian system each, and need no power flow to converge.
"""

from dataclasses import replace

import numpy as np
import qdldl
from scipy.sparse import diags_array

from opfmodels.grid import Floats, Grid, OperatingPoint

PULL = 100.0  # a natural admittance: towards its target, of a voltage that may vary by 0.1 pu
JUMPER, ABSURD = 1e3, 100.0  # natural units: an admittance, and a current through it


def unloaded_angles(grid: Grid, shift: Floats) -> Floats:
    if not shift.any():
        return grid.buses.va[grid.buses.reference][grid.reference_of_bus]
    anchor = 1e6 * _strength(grid).max(initial=1) * grid.buses.reference
    angles = _smoothest(grid, shift, anchor, grid.buses.va)
    return np.where(grid.buses.reference, grid.buses.va, angles)


def unloaded_magnitudes(grid: Grid, tap: Floats, target: Floats) -> Floats:
    pull = PULL * (0.1 / np.clip(grid.buses.vm_max - grid.buses.vm_min, 1e-4, 1)) ** 2
    return np.exp(_smoothest(grid, np.log(tap), pull, np.log(target)))


def across_jumpers(grid: Grid, state: OperatingPoint) -> OperatingPoint:
    """Close the gaps between voltages that would drive an absurd current through a jumper."""
    weight = _strength(grid) * (_strength(grid) > JUMPER)
    logarithm, ratio = np.log(state.vm) + 1j * state.va, np.log(state.tap) + 1j * state.shift
    if not (weight * np.abs(grid.incidence @ logarithm - ratio) > ABSURD).any():
        return state
    held, reference, firm = grid.buses.regulated, grid.buses.reference, 1e3 * weight.max()
    vm = np.exp(_smoothest(grid, ratio.real, 1 + firm * held, logarithm.real, weight))
    va = _smoothest(grid, ratio.imag, 1 + firm * reference, state.va, weight)
    return replace(state, vm=np.where(held, state.vm, vm), va=np.where(reference, state.va, va))


def _strength(grid: Grid) -> Floats:
    return np.hypot(grid.branches.g, grid.branches.b) / grid.scale.power


def _smoothest(
    grid: Grid, drop: Floats, pull: Floats, target: Floats, weight: Floats | None = None
) -> Floats:
    """The u that minimises Σ |y|·(u_from - u_to - drop)² + Σ pull·(u - target)²."""
    incidence, weight = grid.incidence, _strength(grid) if weight is None else weight
    laplacian = incidence.T @ diags_array(weight) @ incidence + diags_array(pull)
    try:
        return qdldl.Solver(laplacian).solve(incidence.T @ (weight * drop) + pull * target)
    except (RuntimeError, ValueError):  # admittances so far apart that a pivot rounds to zero
        return target
