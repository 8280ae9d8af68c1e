"""The power flow of a grid, with the controls that are asked for."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.links import dispatched_links, following
from opfmodels.powerflow.controls.adjusters import (
    Adjuster,
    adjusters_of,
    settings_of,
    with_settings,
)
from opfmodels.powerflow.controls.adjusting import Adjustment
from opfmodels.powerflow.controls.limiting import Limiter
from opfmodels.powerflow.controls.regulators import Regulators
from opfmodels.powerflow.dc import dc_flow
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.methods import Method
from opfmodels.powerflow.sharing import with_active_balance, with_reactive_balance
from opfmodels.powerflow.unloaded import across_jumpers, unloaded_angles

TOLERANCE = 1e-8  # of a mismatch, in natural units


@dataclass(frozen=True)
class Outcome:
    state: OperatingPoint  # if it has not converged, the point of least mismatch
    converged: bool
    iterations: int
    regulators: Regulators | None = None
    pinned: Floats | None = None  # for each of them: -1 at its minimum, +1 at its maximum, else 0
    off_target: Sequence[Adjuster] = ()


@np.errstate(all="ignore")  # a diverging method overflows
def solve_flow(
    grid: Grid,
    state: OperatingPoint | None = None,
    *,
    method: str = "newton",
    controls: Collection[str] = (),
    tol: float | None = None,
    max_iterations: int | None = None,
) -> Outcome:
    """Start from `state`, or the stored one. Without `controls`, all its settings are held."""
    tol = tol or TOLERANCE * grid.scale.power
    state, iterate = state or _first_guess(grid), Method(method, tol, max_iterations)
    outcome = _solved(grid, state, controls, iterate)
    # What a DC link feeds to an island is known once that is solved, and is drawn from another.
    feeding = [link for link in dispatched_links(grid) if link.feeder >= 0]
    for _ in feeding:
        change = following(grid, outcome.state.pg, feeding) - outcome.state.pg
        if not outcome.converged or np.abs(change).max() <= tol:
            break
        state, spent = replace(state, pg=state.pg + change), outcome.iterations
        outcome = _solved(grid, state, controls, iterate)
        outcome = replace(outcome, iterations=spent + outcome.iterations)
    return outcome


def _solved(
    grid: Grid, state: OperatingPoint, controls: Collection[str], iterate: Method
) -> Outcome:
    if iterate.name == "dc":
        try:
            return Outcome(dc_flow(grid, state), True, 1)
        except RuntimeError:
            return Outcome(state, False, 1)
    if controls:
        return _with_controls(grid, state, controls, iterate)
    equations = Equations.of(grid, state)
    found = iterate(equations, state.vm, state.va)
    return Outcome(with_generation(equations, found.vm, found.va), *found[2:])


def with_generation(equations: Equations, vm: Floats, va: Floats) -> OperatingPoint:
    grid, state, mismatch = equations.grid, equations.state, equations.mismatch(vm, va)
    return replace(
        state,
        vm=grid.nodes.magnitudes(vm),
        va=grid.nodes.angles(va),
        pg=with_active_balance(grid, state.pg, mismatch.real),
        qg=with_reactive_balance(grid, state.qg, mismatch.imag, grid.regulating),
    )


def _with_controls(
    grid: Grid, state: OperatingPoint, controls: Collection[str], method: Method
) -> Outcome:
    regulators = Regulators.of(grid, state, controls)
    limiter = Limiter(regulators, method)
    solved, adjusters, off_target = limiter.first(state), adjusters_of(regulators, controls), []
    for settings in () if solved.converged else _rescues(grid, state, adjusters, controls, method):
        if (rescued := limiter.first(settings)).converged:
            solved = rescued
            break
    if solved.converged and adjusters:
        adjustment = Adjustment(adjusters, limiter, solved)
        adjustment.run()
        solved = adjustment.solved
        off_target = [adjusters[i] for i in np.flatnonzero(adjustment.outside_tolerance())]
    facts = solved.converged, limiter.iterations, regulators, solved.flow.side, off_target
    return Outcome(solved.flow.state(solved.point), *facts)


def _rescues(
    grid: Grid,
    state: OperatingPoint,
    adjusters: list[Adjuster],
    controls: Collection[str],
    method: Method,
) -> Iterator[OperatingPoint]:
    """Settings to start from, for a network that has a solution only once its adjusters act."""
    if adjusters and "q-limits" in controls:
        unlimited = _with_controls(grid, state, {*controls} - {"q-limits"}, method)
        if unlimited.converged:
            yield with_settings(adjusters, state, settings_of(adjusters, unlimited.state))
    if banks := [each for each in adjusters if each.setting == "shunt"]:
        yield with_settings(banks, state, np.array([bank.high for bank in banks]))


def _first_guess(grid: Grid) -> OperatingPoint:
    """The stored state, unless it ignores a ratio or a shift, as a flat profile does."""
    stored = grid.stored_state()
    if (np.cos(grid.incidence @ stored.va - stored.shift) < 0.9)[stored.shift != 0].any():
        stored = replace(stored, va=unloaded_angles(grid, stored.shift))
    return across_jumpers(grid, stored)
