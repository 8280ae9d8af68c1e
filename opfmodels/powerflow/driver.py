"""Run a method to convergence, with or without reactive limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from opfmodels.grid import Flags, Floats, Grid, State
from opfmodels.powerflow.dc import dc_flow
from opfmodels.powerflow.decoupled import bx, xb
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.gauss_seidel import gauss_seidel
from opfmodels.powerflow.newton import newton, newton_after_sweeps
from opfmodels.powerflow.sharing import reactive_split, with_active_balance
from opfmodels.powerflow.unloaded import unloaded_angles

Sweeps = Callable[[Equations, Floats, Floats], Iterator[tuple[Floats, Floats]]]

# What each method tries in turn, and the most iterations that it allows each.
METHODS: dict[str, tuple[tuple[Sweeps, ...], int]] = {
    "newton": ((newton, newton_after_sweeps), 30),
    "fdxb": ((xb,), 200),
    "fdbx": ((bx,), 200),
    "gauss-seidel": ((gauss_seidel,), 20_000),
}
MOST_WORK = 5_000_000  # iterations × buses, which keeps Gauss-Seidel to seconds on a large case
MOST_ROUNDS = 40  # of switching buses to and from their reactive limits


@dataclass(frozen=True)
class Outcome:
    state: State  # if it has not converged, the point of least mismatch
    converged: bool
    iterations: int
    limited: Flags | None = None  # buses held at a reactive limit rather than at their set-point


@np.errstate(all="ignore")  # a diverging method overflows
def solve_flow(
    grid: Grid,
    state: State | None = None,
    *,
    method: str = "newton",
    q_limits: bool = False,
    tol: float = 1e-8,
    max_iterations: int | None = None,
) -> Outcome:
    """Start from `state`, or the stored one, and hold its set-points, taps and shunts."""
    state = state or _first_guess(grid)
    if method == "dc":
        try:
            return Outcome(dc_flow(grid, state), True, 1)
        except RuntimeError:
            return Outcome(state, False, 1)
    attempts, most = METHODS[method]
    most = min(most, MOST_WORK // len(grid.buses)) if max_iterations is None else max_iterations

    def converge(equations: Equations, start: State) -> Outcome:
        iterations = 0
        for sweeps in attempts:
            outcome = _iterate(equations, start, sweeps, most, tol)
            iterations += outcome.iterations
            if outcome.converged:
                break
        return Outcome(with_generation(equations, outcome.state), outcome.converged, iterations)

    equations = Equations.of(grid, state)
    return _within_limits(equations, converge) if q_limits else converge(equations, state)


def _first_guess(grid: Grid) -> State:
    """The stored state, unless its angles ignore a transformer's shift, as a flat profile does."""
    stored = grid.stored_state()
    if (np.cos(grid.incidence @ stored.va - stored.shift) < 0.9)[stored.shift != 0].any():
        return replace(stored, va=unloaded_angles(grid, stored.shift))
    return stored


def _iterate(equations: Equations, start: State, sweeps: Sweeps, most: int, tol: float) -> Outcome:
    least = equations.error(start.vm, start.va, tol)
    best, count, first = start, 0, max(least, 1)
    try:
        for vm, va in islice(sweeps(equations, start.vm, start.va), most * (not least <= tol)):
            count += 1
            error = equations.error(vm, va, tol)
            if not (error < 1e3 * first and vm.min() > 0):
                break
            if error < least:
                best, least = replace(start, vm=vm.copy(), va=va.copy()), error
            if least <= tol:
                break
    except (RuntimeError, ArithmeticError):  # a singular matrix
        pass
    return Outcome(best, least <= tol, count)


def with_generation(equations: Equations, state: State) -> State:
    grid, mismatch = equations.grid, equations.mismatch(state.vm, state.va)
    pg = with_active_balance(grid, equations.state.pg, mismatch.real)
    qg = reactive_split(grid, equations.generation.imag + mismatch.imag * equations.regulated)
    controlled = grid.buses.regulated[grid.generators.at]
    return replace(state, pg=pg, qg=np.where(controlled, qg, equations.state.qg))


def _within_limits(free: Equations, converge: Callable[[Equations, State], Outcome]) -> Outcome:
    """Hold a PV bus at a limit that it passes, and let it go if its voltage says it can return."""
    grid, units, set_point = free.grid, free.grid.generators, free.state.vm
    low, high = (grid.at_buses(units.at, limit) for limit in (units.q_min, units.q_max))
    iterations = 0

    def solve_with(side: Floats, start: State) -> Outcome:
        """`side` is -1 for a bus at its minimum, +1 at its maximum, and 0 at its set-point."""
        nonlocal iterations
        q = np.select([side < 0, side > 0], [low, high], free.generation.imag)
        regulated = free.regulated & (side == 0)
        held = replace(free, generation=free.generation.real + 1j * q, regulated=regulated)
        outcome = converge(held, replace(start, vm=np.where(regulated, set_point, start.vm)))
        iterations += outcome.iterations
        return replace(outcome, iterations=iterations, limited=side != 0)

    def excess(state: State, margin: float) -> Floats:
        q = grid.at_buses(units.at, state.qg)
        return grid.buses.pv * (q - np.clip(q, low - margin, high + margin))

    side, releases = np.zeros((2, len(grid.buses)))
    outcome = solve_with(side, free.state)
    if not outcome.converged:  # the stored outputs still show which buses were at a limit
        side = np.sign(excess(free.state, -1e-4))
        outcome = solve_with(side, free.state)
    for _ in range(MOST_ROUNDS * outcome.converged):
        state = outcome.state
        passed = excess(state, 1e-7) * (side == 0)
        released = (side * (state.vm - set_point) > 1e-7) & (low < high) & (releases < 2)
        if not (passed.any() or released.any()):
            return outcome
        # Switching many buses at once can leave no solution, so then switch only the worst.
        for least in (0, 0.2, 1):
            worst = np.sign(passed) * (np.abs(passed) >= least * np.abs(passed).max())
            trial = np.where(released, 0, side + worst)
            if (outcome := solve_with(trial, state)).converged:
                break
        else:
            break
        side, releases = trial, releases + released
    return replace(outcome, converged=False)
