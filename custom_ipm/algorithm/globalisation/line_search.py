"""A filter line search with second-order correction, after Wächter and Biegler (2006).

A trial point must improve either the infeasibility θ or the barrier objective φ, both on the
present point and on those in the filter.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.algorithm.point import Point, inner
from custom_ipm.algorithm.step import Step

MARGIN = 1e-5  # the improvement that counts, as a share of θ
ARMIJO = 1e-8
ROUNDING = 1e-14
MOST_CORRECTIONS = 2
OVERSHOOT = 1.5


class FilterLineSearch:
    def __init__(self, start: Point) -> None:
        self._scale = scale = max(1.0, start.infeasibility)
        self._nearly_feasible, self._hopeless = 1e-4 * scale, 1e4 * scale
        self._filter: list[tuple[float, float]] = []
        self._mu = math.inf

    def overshoots(self, newton: Newton, direction: Direction) -> bool:
        """Whether the longest step ends much less feasible than both this point and the start."""
        end = _step(newton, direction, direction.primal_step).point
        return end.infeasibility > OVERSHOOT * max(newton.point.infeasibility, self._scale)

    def search(self, newton: Newton, direction: Direction, *, halvings: int) -> Step | None:
        point, mu = newton.point, direction.mu
        if len(point.s) and not math.isclose(mu, self._mu, rel_tol=1e-3):  # φ is another one now
            self._filter, self._mu = [], mu
        theta, phi = point.infeasibility, point.barrier_objective(mu)
        slope = inner(point.slopes.f, direction.x) - mu * float((direction.s / point.s).sum())
        for length, step in _trials(newton, direction, halvings):
            new_theta = step.point.infeasibility
            new_phi = step.point.barrier_objective(mu) - ROUNDING * max(abs(phi), 1)
            if not (new_theta <= self._hopeless and math.isfinite(new_phi)):
                continue
            if any(new_theta > t and new_phi > p for t, p in self._filter):
                continue
            descends = slope < 0 and length * min(-slope, 1e100) ** 2.3 > theta**1.1
            if descends and theta <= self._nearly_feasible:
                if new_phi <= phi + ARMIJO * length * slope:
                    return step
            elif new_theta < (1 - MARGIN) * theta or new_phi <= phi - ARMIJO * theta:
                self._filter.append(((1 - MARGIN) * theta, phi - ARMIJO * theta))
                return step
        return None


def leads_away(start: Point, step: Step) -> bool:
    """Whether φ rises by more than the multipliers say that feasibility costs.

    Newton's own direction never does that, to first order. A corrected one can, and the filter
    would let it for any gain in θ, however slight.
    """
    d = step.direction
    price = inner(np.abs(start.y + d.y), np.abs(start.values.g))
    price += inner(np.abs(start.z + d.z), np.abs(start.slack_residual))
    phi = start.barrier_objective(d.mu)
    return step.point.barrier_objective(d.mu) - phi > price + ROUNDING * abs(phi)


def _trials(newton: Newton, direction: Direction, halvings: int) -> Iterator[tuple[float, Step]]:
    """The longest step, its second-order corrections, and then ever shorter steps."""
    length = direction.primal_step
    first = _step(newton, direction, length)
    yield length, first
    if first.point.infeasibility >= newton.point.infeasibility:
        yield from ((length, step) for step in _corrections(newton, first))
    for _ in range(halvings):
        length /= 2
        yield length, _step(newton, direction, length)


def _corrections(newton: Newton, step: Step) -> Iterator[Step]:
    """Solve again with the same factors, allowing for the curvature that the step met."""
    point, first = newton.point, step.direction
    g, slack_residual = point.values.g, point.slack_residual
    for _ in range(MOST_CORRECTIONS):
        theta = step.point.infeasibility
        if not math.isfinite(theta):
            return
        g = step.primal_length * g + step.point.values.g
        slack_residual = step.primal_length * slack_residual + step.point.slack_residual
        direction = newton.direction(
            first.mu,
            first.correction,
            corrections=first.corrections,
            residuals=(g, slack_residual),
        )
        direction = newton.refined(direction)
        step = _step(newton, direction, direction.primal_step)
        yield step
        if not step.point.infeasibility < 0.99 * theta:
            return


def _step(newton: Newton, direction: Direction, length: float) -> Step:
    dual_length = direction.dual_step
    if newton.kkt.shift:  # δw·Δx goes into Δy, and must not get there faster than x moves
        dual_length = min(dual_length, direction.primal_step)
    step = Step.along(newton.point, direction, length, dual_length)
    return replace(step, point=step.point.with_slacks_raised())
