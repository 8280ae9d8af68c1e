"""Newton's method creeps up to an inflection from above, by halves, and takes it for a minimum."""

from collections import deque

import numpy as np

from custom_ipm.algorithm.globalisation.saddle import moved, reach
from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.nlp import NLP, Vector

CREEP = 0.4, 0.9  # the ratio of one step to the one before: 1/2 at x³, and 3/4 at x⁵
BEYOND = 12  # last steps, which lead well past the point that they converge to


class Approach:
    """The last iterates of a solve, with the multipliers of their rows."""

    def __init__(self, nlp: NLP) -> None:
        self._nlp, self._iterates = nlp, deque[tuple[Vector, Vector]](maxlen=3)

    def record(self, x: Vector, multipliers: Vector) -> None:
        self._iterates.append((x, multipliers))

    def past_inflection(self, point: Point, least_gain: float) -> Point | None:
        """A point further along the same way, if the curvature turns negative there."""
        if not self.creeps():
            return None
        _, (old_x, old_y), (x, y) = self._iterates
        dx, dy = x - old_x, y - old_y
        here, beyond = (self._curvature(x + t * dx, y + t * dy, dx) for t in (0, BEYOND))
        length = reach(point, dx[point.form.free])
        gain = (here - beyond) / BEYOND * length**3 / 6 * point.form.objective_scale
        if not (0 < here < -beyond and gain > least_gain):
            return None
        return moved(point, length * dx[point.form.free])

    def creeps(self) -> bool:
        if len(self._iterates) < 3:
            return False
        before, last = np.diff([x for x, _ in self._iterates], axis=0)
        ratio = inner(before, last) / (inner(before, before) or np.inf)
        return CREEP[0] < ratio < CREEP[1] and max_norm(last - ratio * before) < max_norm(last) / 10

    def _curvature(self, x: Vector, multipliers: Vector, dx: Vector) -> float:
        rows, columns = (np.asarray(part, np.intp) for part in self._nlp.hessianstructure())
        entries = np.where(rows == columns, 1, 2) * self._nlp.hessian(x, multipliers, 1.0)
        return inner(entries, dx[rows] * dx[columns])
