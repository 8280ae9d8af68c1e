"""The robust preset's stopping test, in measures that no choice of units loosens."""

import math

import numpy as np

from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.algorithm.presets.scales import objective_extent
from custom_ipm.nlp import Vector

RESTING_STEPS = 3
IDLE_DUAL, SETTLED_DUAL = 100, 3e3  # times the tolerance
MOST_EXCUSED = 10  # how far large multipliers loosen the dual test while the steps go on
FINEST = 1e-5  # the smallest objective that gets its relative accuracy, beside one of size one


class StoppingTest:
    def __init__(self, start: Point, tol: float, gap_tol: float) -> None:
        self._tol, self._gap_tol = tol, gap_tol
        self._extent = objective_extent(start)  # the largest so far
        self.idle_steps = 0  # in a row, that left the objective as it was
        self._resting_steps = 0  # likewise, and that nothing held back

    def observe(self, old: Point, new: Point, *, held_back: bool) -> None:
        self._extent = max(self._extent, objective_extent(new))
        is_idle = abs(new.values.f - old.values.f) < self.negligible(old)
        self.idle_steps = self.idle_steps + 1 if is_idle else 0
        self._resting_steps = self._resting_steps + 1 if is_idle and not held_back else 0

    def forget_steps(self) -> None:
        self.idle_steps = self._resting_steps = 0

    def passes(self, point: Point, *, settled: bool) -> bool:
        # Where the optimum is not unique, the last digits of the multipliers never settle.
        leniency = SETTLED_DUAL if settled else IDLE_DUAL if self.idle_steps >= RESTING_STEPS else 1
        return (
            point.strict_violation <= self._tol
            and point.gap <= self.negligible(point)
            and self.dual_infeasibility(point) <= leniency * self._tol
            and (settled or self.idle_steps > 0 or not self._promises_gain(point))
            and (settled or not self._ignores_a_slope(point))
        )

    def dual_infeasibility(self, point: Point) -> float:
        """Multipliers grow without limit at an optimum that has none, and so excuse a residual.

        They can do so elsewhere too, where rows are dependent. So they count in full only once
        Newton's method has come to rest of its own accord.
        """
        slope = max(1, max_norm(point.slopes.f))
        most = math.inf if self._resting_steps >= RESTING_STEPS else MOST_EXCUSED * slope
        return max_norm(point.dual_residual) / min(max(slope, _mean_multiplier(point) / 100), most)

    def negligible(self, point: Point) -> float:
        """A change in the objective that is within the tolerance. The gap bounds its error.

        An objective below one counts as small if it has always been so, or is clearly not zero.
        """
        size, f = objective_size(point), abs(point.values.f)
        if f < size:
            own = f if f > 10 * _uncertainty(point) else self._extent * point.form.objective_scale
            size = min(max(own, FINEST * size), size) if own else size
        return self._gap_tol * size

    def _promises_gain(self, point: Point) -> bool:
        """A slope that is slight beside the others still matters on a variable that can go far."""
        gain = max_norm(point.dual_residual * np.maximum(np.abs(point.x), 1))
        return gain > 10 * self.negligible(point)

    def _ignores_a_slope(self, point: Point) -> bool:
        """One that no multiplier opposes, however faint, and no bound or curvature ends soon."""
        slope, form, gain = point.slopes.f, point.form, 10 * self.negligible(point)
        is_unopposed = np.abs(point.dual_residual + _help(point) - slope) < np.abs(slope) / 2
        end = np.where(slope > 0, form.nlp.x_lower[form.free], form.nlp.x_upper[form.free])
        is_open = is_unopposed & (slope * (point.x - end) > gain)
        if not is_open.any():
            return False
        entries = np.abs(form.hessian(point.x, point.y, point.z))
        sides = form.hessian_rows, form.hessian_columns
        curvature = sum(np.bincount(side, entries, len(slope)) for side in sides)
        return bool((slope**2 > gain * curvature)[is_open].any())


def objective_size(point: Point) -> float:
    """What changes in the objective are relative to. A large constant in it does not count."""
    varying = inner(np.abs(point.slopes.f), np.maximum(np.abs(point.x), 1))
    return max(min(abs(point.values.f), 10 * varying), min(point.form.objective_scale, 1))


def _help(point: Point) -> Vector:
    """What the bounds that push a variable downhill take from its dual residual."""
    rows, h = point.form.inequalities, point.slopes.h
    pushes_downhill = rows.is_variable & (h @ point.slopes.f < 0)
    return point.slopes.h_transposed @ (point.z * pushes_downhill)


def _uncertainty(point: Point) -> float:
    """How far the objective may be from its minimum, by the gap and the price of the residuals."""
    of_equalities = inner(np.abs(point.y), np.abs(point.values.g))
    return point.gap + of_equalities + inner(point.z, np.abs(point.slack_residual))


def _mean_multiplier(point: Point) -> float:
    """Shrinking a row inflates its multiplier, and that is taken out again."""
    pairs = (point.y, point.form.equalities), (point.z, point.form.inequalities)
    total = sum(inner(np.abs(own), np.minimum(np.abs(rows.weight), 1)) for own, rows in pairs)
    return total / max(len(point.y) + len(point.z), 1)
