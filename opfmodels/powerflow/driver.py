"""Run a method to convergence, and share the result among each bus's generators."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from opfmodels.grid import Floats, Grid, State
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.newton import newton

Sweeps = Callable[[Equations, Floats, Floats], Iterator[tuple[Floats, Floats]]]

METHODS: dict[str, tuple[Sweeps, int]] = {"newton": (newton, 20)}


@dataclass(frozen=True)
class Outcome:
    state: State
    converged: bool
    iterations: int
    mismatch: float


def solve_flow(
    grid: Grid, state: State | None = None, *, method: str = "newton", tol: float = 1e-8
) -> Outcome:
    """Start from `state`, or the stored one, and hold its set-points, taps and shunts."""
    state = state or grid.stored_state()
    equations = Equations.of(grid, state)
    outcome = _iterate(equations, state, *METHODS[method], tol)
    return replace(outcome, state=_with_generation(equations, outcome.state))


@np.errstate(all="ignore")
def _iterate(equations: Equations, start: State, sweeps: Sweeps, most: int, tol: float) -> Outcome:
    """If it does not converge, the outcome is the point of least mismatch."""
    least = float(np.abs(equations.residual(start.vm, start.va)).max(initial=0))
    best, count = start, 0
    try:
        for vm, va in islice(sweeps(equations, start.vm, start.va), most * (least > tol)):
            count += 1
            mismatch = float(np.abs(equations.residual(vm, va)).max(initial=0))
            if mismatch < least and (vm > 0).all():
                best, least = replace(start, vm=vm.copy(), va=va.copy()), mismatch
            if least <= tol or not mismatch < 1e6 * max(least, 1):
                break
    except RuntimeError:  # a singular matrix
        pass
    return Outcome(best, least <= tol, count, least)


def _with_generation(equations: Equations, state: State) -> State:
    """Reference units take up the active mismatch, and regulating ones the reactive."""
    grid, units = equations.grid, equations.grid.generators
    mismatch = equations.mismatch(state.vm, state.va)
    balancing = (units.unit & grid.buses.reference[units.at]).astype(float)
    pg = state.pg + mismatch.real[units.at] * _shares(grid, balancing)
    qg = _split(grid, mismatch.imag + equations.generation.imag)
    return replace(state, pg=pg, qg=np.where(equations.regulated[units.at], qg, state.qg))


def _split(grid: Grid, total: Floats) -> Floats:
    """Put the generators of a bus at the same point of their reactive ranges."""
    units = grid.generators
    reach = (
        np.abs(total[units.at])
        + grid.at_buses(units.at, _finite(units.q_min) + _finite(units.q_max))[units.at]
    )
    low, high = np.maximum(units.q_min, -reach), np.minimum(units.q_max, reach)
    room = np.maximum(high - low, 0)
    stuck = grid.at_buses(units.at, room)[units.at] == 0
    has_unit = grid.at_buses(units.at, units.unit.astype(float))[units.at] > 0
    weights = np.where(stuck, units.unit | ~has_unit, room)
    return low + (total - grid.at_buses(units.at, low))[units.at] * _shares(grid, weights)


def _finite(limit: Floats) -> Floats:
    return np.abs(np.where(np.isfinite(limit), limit, 0))


def _shares(grid: Grid, weights: Floats) -> Floats:
    totals = grid.at_buses(grid.generators.at, weights)[grid.generators.at]
    return weights / np.where(totals > 0, totals, 1)
