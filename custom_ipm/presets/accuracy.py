"""How far a point is from an optimum, in measures that no choice of units loosens."""

import numpy as np

from custom_ipm.point import Point, inner, max_norm

MOST_EXCUSED = 10.0  # how far large multipliers may loosen the test of the dual residual
FINEST = 1e-5  # the smallest objective that gets its relative accuracy, beside one of size one


def dual_infeasibility(point: Point) -> float:
    form, count = point.form, max(len(point.y) + len(point.z), 1)
    # Shrinking a row inflates its multiplier, and that must not loosen the test.
    multipliers = sum(
        inner(np.abs(own), np.minimum(np.abs(rows.weight), 1))
        for own, rows in ((point.y, form.equalities), (point.z, form.inequalities))
    )
    slope = max(1, max_norm(point.slopes.f))
    # Where rows are dependent, multipliers can grow without limit at a point that is no optimum.
    size = min(max(slope, multipliers / count / 100), MOST_EXCUSED * slope)
    return max_norm(point.dual_residual) / size


def promised_gain(point: Point) -> float:
    """A slope that is slight beside the others still matters on a variable that can go far."""
    return max_norm(point.dual_residual * np.maximum(np.abs(point.x), 1))


def objective_size(point: Point) -> float:
    """What changes in the objective are relative to. A large constant in it does not count."""
    varying = inner(np.abs(point.slopes.f), np.maximum(np.abs(point.x), 1))
    return max(min(abs(point.values.f), 10 * varying), min(point.form.objective_scale, 1))


def resolved_size(point: Point) -> float:
    """The same, but a small objective counts as small once it is clearly not zero."""
    size, f = objective_size(point), abs(point.values.f)
    uncertainty = point.gap + inner(np.abs(point.y), np.abs(point.values.g))
    return min(size, max(f, FINEST * size)) if f > 10 * uncertainty else size
