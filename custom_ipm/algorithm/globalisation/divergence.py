"""Whether iterates have run away, and whether that shows the problem to be unbounded."""

import numpy as np

from custom_ipm.algorithm.point import Point, max_norm

FARTHEST, LOWEST = 1e20, -1e100  # of a variable, and of the objective
CANCELLATION = 1e-12  # the share of a row's terms that rounding may leave over


def has_diverged(point: Point) -> bool:
    return max_norm(point.x) > FARTHEST or point.objective < LOWEST


def falls_without_limit(previous: Point, last: Point, feasible: Point, tol: float) -> bool:
    """Whether the objective is still falling at `last`, where the iterates have diverged.

    Rounding hides any modest violation out there, so it takes a point that is `feasible` outright
    to show that the constraints can be met at all.
    """
    size, values, slopes = np.abs(last.x), last.values, last.slopes
    return bool(
        last.objective <= feasible.objective
        and last.objective < previous.objective - tol * abs(previous.objective)
        and (np.abs(values.g) <= tol + CANCELLATION * (abs(slopes.g) @ size)).all()
        and (-values.h <= tol + CANCELLATION * (abs(slopes.h) @ size)).all()
    )
