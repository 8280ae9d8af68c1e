"""Many power flows that each differ a little from a solved one, from one factorisation."""

from itertools import pairwise

import numpy as np

from opfmodels.grid import Floats, Grid
from opfmodels.powerflow.driver import TOLERANCE, Outcome, solve_flow, with_generation
from opfmodels.powerflow.equations import Equations, factorised
from opfmodels.powerflow.newton import jacobian

MOST_STEPS = 25


class NearbyFlows:
    """Broyden's method. An outage changes the Jacobian by rank 4, which its updates soon learn."""

    def __init__(self, solved: Grid) -> None:
        state = solved.stored_state()
        self._factors = factorised(jacobian(Equations.of(solved, state), state.vm, state.va))

    @np.errstate(all="ignore")
    def solve(self, grid: Grid) -> Outcome:
        """`grid` has the same buses. Newton's method takes over where this one fails."""
        state = grid.stored_state()
        equations, vm, va = Equations.of(grid, state), state.vm.copy(), state.va.copy()
        angles, magnitudes = equations.unknown_angles, equations.unknown_magnitudes
        steps: list[Floats] = []
        while len(steps) < MOST_STEPS and vm.min() > 0:
            residual = equations.residual(vm, va)
            if np.abs(residual).max(initial=0) <= TOLERANCE * grid.scale.power:
                return Outcome(with_generation(equations, vm, va), True, len(steps))
            step = self._factors.solve(-residual)
            for earlier, later in pairwise(steps):
                step += later * (earlier @ step) / (earlier @ earlier)
            steps.append(step / (1 - steps[-1] @ step / (steps[-1] @ steps[-1])) if steps else step)
            va[angles] += steps[-1][: len(angles)]
            vm[magnitudes] += steps[-1][len(angles) :]
        return solve_flow(grid, max_iterations=12)
