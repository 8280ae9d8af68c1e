"""Shapes: the largest small polygon, electrons on a sphere, and a cam."""

import math
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core import cos, sin, sqrt


def polygon(vertices: int) -> Any:
    """The largest area of diameter 1, in polar coordinates about the last vertex."""
    model, n = pyo.ConcreteModel(), vertices
    index = range(1, n + 1)
    r = model.r = pyo.Var(
        index, bounds=(0, 1), initialize={i: 4 * i * (n + 1 - i) / (n + 1) ** 2 for i in index}
    )
    angle = model.angle = pyo.Var(
        index, bounds=(0, math.pi), initialize={i: math.pi * (i / n) for i in index}
    )
    r[n].fix(0)
    angle[n].fix(math.pi)
    model.rows = pyo.ConstraintList()
    for i, j in pairwise(index):
        model.rows.add(angle[i] <= angle[j])
    for i, j in combinations(index, 2):
        model.rows.add(r[i] ** 2 + r[j] ** 2 - 2 * r[i] * r[j] * cos(angle[i] - angle[j]) <= 1)
    area = sum(r[i] * r[j] * sin(angle[j] - angle[i]) for i, j in pairwise(index)) / 2
    model.area = pyo.Objective(expr=area, sense=pyo.maximize)
    return model


def electrons(count: int) -> Any:
    """Thomson's problem: the least Coulomb energy of charges on the unit sphere."""
    start = np.random.RandomState(0).normal(size=(count, 3))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    model, axes = pyo.ConcreteModel(), range(3)
    p = model.p = pyo.Var(range(count), axes, initialize=lambda _, i, k: float(start[i, k]))
    model.on_sphere = pyo.Constraint(
        range(count), rule=lambda _, i: sum(p[i, k] ** 2 for k in axes) == 1
    )
    model.energy = pyo.Objective(
        expr=sum(
            1 / sqrt(sum((p[i, k] - p[j, k]) ** 2 for k in axes))
            for i, j in combinations(range(count), 2)
        )
    )
    return model


def camshape(points: int) -> Any:
    """The convex cam of limited curvature that opens a valve most, as its radius goes 1 to 2."""
    model, step, curvature = pyo.ConcreteModel(), 2 * math.pi / (5 * (points + 1)), 1.5
    model.r = pyo.Var(range(points), bounds=(1, 2), initialize=1.5)
    radii = list(model.r.values())
    model.rows = pyo.ConstraintList()
    outline = [1, 1, *radii, 2, radii[-1]]
    for before, at, after in zip(outline, outline[1:], outline[2:], strict=False):
        model.rows.add(2 * math.cos(step) * before * after - at * (before + after) <= 0)
    for before, after in pairwise([1, *radii, 2]):
        model.rows.add((-curvature * step, after - before, curvature * step))
    model.opening = pyo.Objective(expr=math.pi * sum(radii) / points, sense=pyo.maximize)
    return model
