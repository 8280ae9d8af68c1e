"""Pin each regulator at a limit that it passes, and free it when it can return."""

from dataclasses import dataclass, replace

import numpy as np

from opfmodels.grid import Floats, OperatingPoint
from opfmodels.powerflow.controls.regulated import Point, RegulatedFlow
from opfmodels.powerflow.controls.regulators import Regulators
from opfmodels.powerflow.equations import Equations, factorised
from opfmodels.powerflow.methods import Method

MOST_ROUNDS = 60  # of pinning and freeing
MOST_RELEASES = 4  # of one source
MARGIN, AT_LIMIT = 1e-7, 1e-4  # natural units
LONGEST_STEP = 0.1, 0.6  # of Newton's method, in pu of voltage and in radians


@dataclass(frozen=True)
class Solved:
    flow: RegulatedFlow
    point: Point  # if it has not converged, the one of least mismatch
    converged: bool


class Limiter:
    def __init__(self, regulators: Regulators, method: Method) -> None:
        self._regulators, self._method = regulators, method
        self._power = regulators.grid.scale.power
        self.iterations = 0

    def first(self, state: OperatingPoint) -> Solved:
        """From a stored state, whose voltages may be rounded or flat."""
        regulators = self._regulators
        passive = Equations.of(regulators.grid, regulators.unscheduled(state))
        stored = regulators.outputs(state)
        point = Point(state.vm, state.va, np.zeros(len(regulators.leader)))
        point.level[regulators.group] = np.where(regulators.droop > 0, stored, 0)
        rigid = (regulators.low >= regulators.high).astype(float)
        near = AT_LIMIT * self._power
        as_stored = np.select(
            [stored >= regulators.high - near, stored <= regulators.low + near], [1.0, -1.0]
        )
        # Where the free regulators have no solution, the stored outputs show which were at a limit.
        for side in (rigid, as_stored)[: 1 + (as_stored != rigid).any()]:
            flow = RegulatedFlow(regulators, passive, side)
            start = flow.start(point.vm, point.va, point.level)
            if not flow.is_plain:
                start = self._by_method(flow, start, own_voltages=True).point
            if (solved := self._converge(flow, start)).converged:
                break
        return self._within_limits(solved)

    def again(self, solved: Solved, settings: OperatingPoint, point: Point) -> Solved:
        """After a change of taps, shifts or banks."""
        passive = Equations.of(self._regulators.grid, settings)
        flow = RegulatedFlow(self._regulators, passive, solved.flow.side)
        return self._within_limits(self._converge(flow, point))

    def _within_limits(self, solved: Solved) -> Solved:
        releases = np.zeros(len(self._regulators))
        for _ in range(MOST_ROUNDS * solved.converged):
            flow, point = solved.flow, solved.point
            passed = flow.excess(point) * (flow.side == 0)
            passed[np.abs(passed) <= MARGIN * self._power] = 0
            released = flow.called_back(point, MARGIN) & (releases < MOST_RELEASES)
            if not (passed.any() or released.any()):
                return solved
            # Switching many sources at once can leave no solution, so then switch only the worst.
            for least in (0, 0.2, 1):
                worst = np.sign(passed) * (np.abs(passed) >= least * np.abs(passed).max())
                trial = self._with_sides(flow, np.where(released, 0, flow.side + worst))
                start = trial.start(point.vm, point.va, flow.at_limits(point).level)
                if (solved := self._converge(trial, start)).converged:
                    break
            else:
                break
            releases += released
        return replace(solved, converged=False)

    def _converge(self, flow: RegulatedFlow, start: Point) -> Solved:
        return self._by_method(flow, start) if flow.is_plain else self._by_newton(flow, start)

    def _by_method(self, flow: RegulatedFlow, start: Point, own_voltages: bool = False) -> Solved:
        found = self._method(flow.plain(start, own_voltages=own_voltages), start.vm, start.va)
        self.iterations += found.iterations
        return Solved(flow, flow.levelled(Point(found.vm, found.va, start.level)), found.converged)

    def _by_newton(self, flow: RegulatedFlow, point: Point) -> Solved:
        """A weak source can be asked for so much that there is no solution: pin it on the way."""
        tol, best, least = self._method.tol, (flow, point), np.inf
        for left in range(self._method.most_newton_steps, -1, -1):
            residual = flow.residual(point)
            if (error := flow.error(residual, tol)) <= tol:
                return Solved(flow, flow.levelled(point), True)
            if error < least:
                best, least = (flow, point), error
            try:
                if not (left and np.isfinite(error) and point.vm.min() > 0):
                    break
                step = factorised(flow.jacobian(point)).solve(-residual)
            except RuntimeError:  # a singular matrix
                break
            self.iterations += 1
            whole = flow.moved(point, step)
            reach = np.abs([whole.vm - point.vm, whole.va - point.va]).max(axis=1) / LONGEST_STEP
            point = flow.moved(point, step / max(*reach, 1))
            passed = flow.excess(point) * flow.coupled
            if (np.abs(passed) > MARGIN * self._power).any():
                flow = self._with_sides(flow, flow.side + np.sign(passed))
        return Solved(best[0], best[0].levelled(best[1]), False)

    def _with_sides(self, flow: RegulatedFlow, side: Floats) -> RegulatedFlow:
        return RegulatedFlow(self._regulators, flow.passive, side)
