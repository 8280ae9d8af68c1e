"""Newton's method also comes to rest at saddles and maxima, as when it starts on a symmetry."""

import math
from dataclasses import replace

import numpy as np

from custom_ipm.algorithm.kkt import KKTSystem
from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.nlp import Vector

REACH = 0.1  # of each variable's size, and of each slack
MOST_FACTORISATIONS, INVERSE_ITERATIONS = 5, 12


def below_saddle(point: Point, kkt: KKTSystem, least_gain: float) -> Point | None:
    """A point nearby, along the constraints, to which negative curvature gains that much."""
    _factorise_nearly_singular(point, kkt)
    if not kkt.shift:
        return None
    dx, curvature = _most_concave(kkt)
    length = reach(point, dx)
    return moved(point, length * dx) if -curvature * length**2 / 2 > least_gain else None


def reach(point: Point, dx: Vector) -> float:
    """How far along `dx` a point still counts as nearby."""
    return REACH / max_norm(dx / np.maximum(np.abs(point.x), 1), point.slopes.h @ dx / point.s)


def moved(point: Point, dx: Vector) -> Point | None:
    """None where a function is undefined."""
    lower = replace(point, x=point.x + dx, s=point.s + point.slopes.h @ dx)
    return lower if math.isfinite(lower.values.f + lower.infeasibility) else None


def _factorise_nearly_singular(point: Point, kkt: KKTSystem) -> None:
    """Each factorisation tries a smaller shift, and inverse iteration is fastest at the least."""
    shift = math.inf
    for _ in range(MOST_FACTORISATIONS):
        kkt.factorise(point, convexify=True)
        if not 0 < kkt.shift < shift:
            return
        shift = kkt.shift


def _most_concave(kkt: KKTSystem) -> tuple[Vector, float]:
    """A direction that keeps the equalities, and the barrier problem's curvature along it."""
    shifts = kkt.shift * kkt.shift_shares
    dx = np.random.default_rng(0).normal(size=len(shifts))
    for _ in range(INVERSE_ITERATIONS):
        rhs = shifts * dx / max_norm(dx)
        dx = kkt.solve(rhs)[: len(shifts)]
    return dx, inner(dx, rhs - shifts * dx)
