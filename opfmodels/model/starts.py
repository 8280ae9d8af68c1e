"""Starting points for the optimisation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.powerflow.driver import solve_flow
from opfmodels.powerflow.unloaded import unloaded_angles, unloaded_magnitudes


def no_load(grid: Grid) -> OperatingPoint:
    """Almost no current in any branch, and a dispatch that meets the load."""
    middle, branches = midpoint(grid), grid.branches
    tap = np.fmin(np.fmax(branches.tap, branches.tap_min), branches.tap_max)
    shift = np.fmin(np.fmax(branches.shift, branches.shift_min), branches.shift_max)
    vm, va = unloaded_magnitudes(grid, tap, middle.vm), unloaded_angles(grid, shift)
    return replace(middle, vm=vm, va=va, tap=tap, shift=shift, pg=_balanced_dispatch(grid))


def midpoint(grid: Grid) -> OperatingPoint:
    """Every variable in the middle of its range, and all angles equal to their reference's."""
    stored, units, branches = grid.stored_state(), grid.generators, grid.branches
    return OperatingPoint(
        vm=np.maximum(_middle(grid.buses.vm_min, grid.buses.vm_max, np.ones(len(grid.buses))), 0.1),
        va=grid.buses.va[grid.buses.reference][grid.reference_of_bus],
        pg=_middle(units.p_min, units.p_max, stored.pg),
        qg=_middle(units.q_min, units.q_max, np.zeros(len(units))),
        tap=_middle(branches.tap_min, branches.tap_max, stored.tap),
        shift=_middle(branches.shift_min, branches.shift_max, stored.shift),
        shunt=_middle(grid.shunts.b_min, grid.shunts.b_max, stored.shunt),
    )


def flat(grid: Grid) -> OperatingPoint:
    """1 pu and equal angles, with the controls as the file has them."""
    return replace(grid.stored_state(), vm=np.ones(len(grid.buses)), va=midpoint(grid).va)


def power_flow(grid: Grid) -> OperatingPoint | None:
    """The base case, if Newton's method converges."""
    outcome = solve_flow(grid)
    return outcome.state if outcome.converged else None


STARTS: dict[str, Callable[[Grid], OperatingPoint | None]] = {
    "no-load": no_load,
    "flow": power_flow,
    "midpoint": midpoint,
    "flat": flat,
    "stored": Grid.stored_state,
}


def _middle(lower: Floats, upper: Floats, otherwise: Floats) -> Floats:
    ranged = np.isfinite(lower) & np.isfinite(upper)
    middle = np.fmin(np.fmax(otherwise, lower), upper)
    middle[ranged] = (lower[ranged] + upper[ranged]) / 2
    return middle


def _balanced_dispatch(grid: Grid) -> Floats:
    """Every unit at the same share of its range, so that together they meet the load."""
    units, load = grid.generators, grid.buses.pd.sum()
    scheduled = _middle(units.p_min, units.p_max, units.p)
    ranged = np.isfinite(units.p_min) & np.isfinite(units.p_max)
    lowest, room = (
        np.where(ranged, units.p_min, scheduled),
        np.where(ranged, units.p_max - units.p_min, 0),
    )
    share = (load - lowest.sum()) / room.sum() if room.any() else 0.0
    return lowest + np.clip(share, 0.1, 0.9) * room
