"""The methods with the safeguards that large nonconvex problems need."""

import math
from collections import deque
from dataclasses import replace

from custom_ipm.algorithm.globalisation.inflection import past_inflection
from custom_ipm.algorithm.globalisation.line_search import FilterLineSearch, leads_away
from custom_ipm.algorithm.globalisation.saddle import below_saddle
from custom_ipm.algorithm.kkt import StalledError
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.algorithm.point import Point, inner
from custom_ipm.algorithm.presets.barrier import BarrierFloor
from custom_ipm.algorithm.presets.base import Preset
from custom_ipm.algorithm.presets.scales import rescaled
from custom_ipm.algorithm.presets.stopping import IDLE_DUAL, StoppingTest, objective_size
from custom_ipm.algorithm.step import Step
from custom_ipm.options import Options

STALL_WINDOW, STALL_DISTANCE = 5, 0.05  # so many steps that add up to so little are a stall
CONVEXIFIED_SIGMA = 0.5
LEAST_FRACTION = 0.99  # of the way to the boundary, while the gap is large
LEAST_DAMPING = 1e-5
SETTLING_WINDOW, LANDING_STEPS, LANDING_DAMPING = 10, 20, 1e4
PATIENT_STEPS = 100  # after these, ever larger gains count as trifles
RESCALING_PERIOD = 10  # steps
WARY_STEPS, MOST_RECONSIDERED = 10, 3  # the first steps, and how often each may be damped anew
MOST_SADDLES = 5


class Robust(Preset):
    def __init__(self, start: Point, options: Options, wary_steps: int = WARY_STEPS) -> None:
        super().__init__(start, options)
        self._test = StoppingTest(start, options.tol, self.gap_tol)
        self._search, self._floor = FilterLineSearch(start), BarrierFloor()
        self._recent_steps = deque([1.0] * STALL_WINDOW, maxlen=STALL_WINDOW)
        self._damping = 0.0
        self._recent_objectives: deque[float] = deque(maxlen=SETTLING_WINDOW + 1)
        self._steps_taken = 0
        self._wary_steps, self._reconsidered, self._saddles = wary_steps, 0, 0
        self._landing = 0  # steps left in which a settled objective is to become feasible

    def dual_infeasibility(self, point: Point) -> float:
        return self._test.dual_infeasibility(point)

    def converged(self, point: Point) -> bool:
        # It takes a step, since only a factorisation tells a minimum from a saddle.
        return self._steps_taken > 0 and self._test.passes(point, settled=self._landing > 0)

    def linearise(self, point: Point) -> Newton:
        options = self.options
        if sum(self._recent_steps) < STALL_DISTANCE and point.strict_violation > options.tol:
            raise StalledError
        self.kkt.factorise(point, convexify=True, least_shift=self._damping)
        mu_min = 0.1 * self._test.negligible(point) / max(len(point.s), 1)
        if self.kkt.shift > max(self._damping, 1e-3):
            # A convexified step stops short of the optimum, so its gap says little.
            mu_min = max(mu_min, CONVEXIFIED_SIGMA * point.mean_gap)
        if not options.stall_tol:  # which asks for a crawl to end instead
            residual = max(self.dual_infeasibility(point), point.scaled_violation)
            mu_min = max(mu_min, self._floor.at(point, residual))
        mu = max(options.sigma * point.mean_gap, mu_min)
        fraction = min(max(LEAST_FRACTION, 1 - point.mean_gap), options.boundary_fraction)
        return Newton(point, self.kkt, mu, mu_min, fraction, options.separate_steps, options.tol)

    def reconsiders(self, newton: Newton, direction: Direction) -> bool:
        """Until the multipliers are known, the rows' curvature is not, and steps can go far astray.

        Damping shortens the part of a step that serves the objective. Backtracking would also
        shorten the part that restores feasibility.
        """
        is_wary = self._steps_taken < self._wary_steps and self._reconsidered < MOST_RECONSIDERED
        if not (is_wary and self._search.overshoots(newton, direction)):
            self._reconsidered = 0
            return False
        self._reconsidered += 1
        dx = direction.x
        curvature = abs(inner(newton.point.slopes.f, dx)) / (inner(dx, dx) or math.inf)
        self._damping = max(10 * self.kkt.shift, 2 * curvature)
        return True

    def step(self, newton: Newton, direction: Direction) -> Step:
        old, step = newton.point, self._searched(newton, direction)
        # The first factorisation does not know the multipliers, and so not the curvature.
        may_be_concave = self.kkt.shift > self._damping or not self._steps_taken
        held_back = step.primal_length <= 0.9 or self.kkt.shift >= LEAST_DAMPING
        self._test.observe(old, step.point, held_back=held_back)
        self._recent_steps.append(step.primal_length)
        self._steps_taken += 1
        (self._land if self._has_settled(step.point) else self._adapt_damping)(old, step)
        if self._steps_taken % RESCALING_PERIOD == 0 or self.converged(step.point):
            step = self._rescaled(step)
        return self._past_saddle(step, may_be_concave) if self.converged(step.point) else step

    def remarks(self, end: Point) -> list[str]:
        if (residual := self.dual_infeasibility(end)) <= IDLE_DUAL * self.options.tol:
            return []
        return [
            "The solve ended when the objective had settled, with a dual residual of "
            f"{residual:.0e}. A far longer one, with the option stall_tol at 0, may gain more."
        ]

    def _searched(self, newton: Newton, direction: Direction) -> Step:
        if direction.corrections:  # a corrected direction need not descend, so do not insist on it
            step = self._search.search(newton, direction, halvings=2)
            if step and not leads_away(newton.point, step):
                return step
            direction = newton.refined(newton.direction(direction.mu))
        if step := self._search.search(newton, direction, halvings=40):
            return step
        raise StalledError

    def _rescaled(self, step: Step) -> Step:
        point = rescaled(step.point, self.options.objective_scale)
        return step if point is step.point else self._afresh(step, point)

    def _past_saddle(self, step: Step, may_be_concave: bool) -> Step:
        if self._landing or self._saddles == MOST_SADDLES:
            return step
        self._saddles += 1
        least_gain, shift = 10 * self._test.negligible(step.point), self.kkt.shift
        point = below_saddle(step.point, self.kkt, least_gain) if may_be_concave else None
        point = point or past_inflection(
            step.point, self.kkt, least_gain, self.start.form.objective_scale
        )
        self.kkt.shift = shift  # the log gives the step's own
        return self._afresh(step, point) if point else step

    def _afresh(self, step: Step, end: Point) -> Step:
        """The step with another end, to which what earlier steps have shown does not apply."""
        self._search, self._floor = FilterLineSearch(end), BarrierFloor()
        self._recent_objectives.clear()
        self._test.forget_steps()
        self._damping = 0.0
        return replace(step, point=end)

    def _has_settled(self, point: Point) -> bool:
        """Many slightly concave directions can each yield a trifle, one after the other."""
        recent, size = self._recent_objectives, objective_size(point)
        recent.append(point.values.f)
        if self._landing:
            self._landing -= 1
            if not self._landing:  # it was no optimum, so go on
                recent.clear()
                self._damping = 0.0
        elif len(recent) == recent.maxlen and self.kkt.shift:
            leniency = max(self._steps_taken / PATIENT_STEPS, 1) ** 2
            spread = max(max(recent) - min(recent), point.gap)
            self._landing = LANDING_STEPS * (spread < self.options.stall_tol * leniency * size)
        return bool(self._landing)

    def _land(self, old: Point, step: Step) -> None:
        """Shorten the steps until their curvature no longer costs feasibility."""
        if step.point.strict_violation > self.options.tol:
            self._damping = min(max(3 * self.kkt.shift, LEAST_DAMPING), LANDING_DAMPING)

    def _adapt_damping(self, old: Point, step: Step) -> None:
        """Shorten steps that slide along a flat optimum, gaining nothing and losing feasibility."""
        new = step.point
        if not self._test.idle_steps or new.strict_violation <= self.options.tol:
            self._damping /= 10
        elif new.violation > (1 - step.primal_length / 2) * old.violation:
            self._damping = min(max(10 * self.kkt.shift, LEAST_DAMPING), 1.0)
