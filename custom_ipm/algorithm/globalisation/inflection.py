"""Where the curvature vanishes, Newton's method takes an inflection such as x³ for a minimum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from custom_ipm.algorithm.globalisation.saddle import moved, reach
from custom_ipm.algorithm.kkt import KKTSystem
from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.nlp import Vector

FLAT = 0.03  # a curvature of the problem as it was scaled at the start
INVERSE_ITERATIONS = 3


def past_inflection(
    point: Point, kkt: KKTSystem, least_gain: float, first_scale: float
) -> Point | None:
    """A point nearby that gains that much, along the flat directions.

    `kkt` has recent factors, and `first_scale` is the objective's at the start.
    """
    flat = FLAT * max(point.form.objective_scale / first_scale, 1)
    dx = np.random.default_rng(0).choice([-1.0, 1.0], len(point.x))
    is_curved = np.isin(np.arange(len(dx)), (point.form.hessian_rows, point.form.hessian_columns))
    if max_norm(kkt.solve(dx * is_curved)[: len(dx)] * is_curved) < 1 / flat:
        return None
    # Under this shift all flat directions count alike, and the others die out.
    kkt.factorise(point, convexify=True, least_shift=flat)
    for _ in range(INVERSE_ITERATIONS):
        dx = kkt.solve(flat * kkt.shift_shares * dx)[: len(dx)]
    dx *= reach(point, dx)
    probes = (probe for side in (1, -1) for probe in _probes(point, kkt, side * dx))
    return next((probe for probe in probes if _gain(point, probe) > least_gain), None)


def _probes(point: Point, kkt: KKTSystem, dx: Vector) -> Iterator[Point]:
    """The point at `dx`, bent back onto the constraints that bind, and then into a valley too."""
    if not (straight := moved(point, dx)):
        return
    drift = straight.slack_residual - point.slack_residual
    pull = point.slopes.h_transposed @ (point.z / point.s * drift)
    for slope in (0, straight.dual_residual - point.dual_residual):
        bend = kkt.solve(-np.append(pull + slope, straight.values.g - point.values.g))[: len(dx)]
        bend -= inner(bend, dx) / inner(dx, dx) * dx
        s = straight.s + point.slopes.h @ bend + drift
        if max_norm(bend) <= max_norm(dx) and (s > 0).all():
            yield replace(straight, x=straight.x + bend, s=s)


def _gain(point: Point, other: Point) -> float:
    """How far the Lagrangian ends below its tangent. NaN where a function is undefined."""
    here, there = (
        each.f + inner(point.y, each.g) - inner(point.z, each.h)
        for each in (point.values, other.values)
    )
    return here + inner(point.dual_residual, other.x - point.x) - there
