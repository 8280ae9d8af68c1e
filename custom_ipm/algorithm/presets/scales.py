"""Factors that bring the objective and the rows to a moderate size near one point."""

from dataclasses import replace

import numpy as np

from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.algorithm.standard_form import StandardForm
from custom_ipm.nlp import INFINITE, NLP, Vector

STEEPEST = 100.0  # no function's gradient is larger than this, once scaled
FAINT_ROW = 1e-2  # a row whose numbers are all below this is in too large a unit
MOST_MAGNIFIED = 1e14
STALE_OBJECTIVE, STALE_ROW = 10.0, 1e3  # how far a factor may be from the right one


def scaled_form(nlp: NLP, x: Vector, objective_scale: float) -> StandardForm:
    return StandardForm(nlp, objective_factor(nlp, x, objective_scale), row_scales(nlp, x))


def rescaled(point: Point, objective_scale: float) -> Point:
    """The same point under factors that suit it, if those from an earlier point no longer do."""
    old, x = point.form, point.form.full(point.x)
    least = min(old.objective_scale, objective_scale)
    # A huge price on something that goes unused must not flatten the rest of the objective.
    visible = 1 / max(objective_extent(point), 1 / objective_scale)
    objective = max(objective_factor(old.nlp, x, objective_scale), visible, least)
    rows = renewed_row_scales(old.nlp, x, old.row_scales)
    gain = objective / old.objective_scale
    if 1 / STALE_ROW < gain < STALE_OBJECTIVE and rows is old.row_scales:
        return point
    new = StandardForm(old.nlp, objective, rows)
    of_g = new.equalities.weight / old.equalities.weight
    of_h = new.inequalities.weight / old.inequalities.weight
    return replace(
        point, form=new, s=point.s * of_h, y=point.y * gain / of_g, z=point.z * gain / of_h
    )


def objective_extent(point: Point) -> float:
    """The size of the objective and of its terms, in the NLP's own unit."""
    terms = inner(np.abs(point.slopes.f), np.abs(point.x))
    return max(abs(point.values.f), terms) / point.form.objective_scale


def row_scales(nlp: NLP, x: Vector) -> Vector:
    (rows, columns), slopes = nlp.jacobianstructure(), np.abs(nlp.jacobian(x))
    steepest = np.zeros(len(nlp.c_lower))
    np.maximum.at(steepest, rows, slopes)
    sides = np.maximum(magnitude(nlp.c_lower), magnitude(nlp.c_upper))
    terms = np.bincount(rows, slopes * np.maximum(np.abs(x), 1)[columns], len(sides))
    size = np.max([terms, sides, np.abs(nlp.constraints(x))], axis=0)
    # A far limit must not dominate θ merely because its numbers are large.
    reach = np.where(nlp.c_lower < nlp.c_upper, np.maximum(sides, 1), 1)
    shrunk = np.minimum(_flattening(steepest), 1 / reach)
    return np.where(size < FAINT_ROW, _magnification(size), shrunk)


def renewed_row_scales(nlp: NLP, x: Vector, scales: Vector) -> Vector:
    """`scales` itself, unless it shrinks or magnifies some row far more than x calls for."""
    # A row that merely flattens out on the way is degenerate, and magnifying it would not help.
    fresh = np.clip(row_scales(nlp, x), np.minimum(scales, 1), np.maximum(scales, 1))
    is_stale = np.maximum(fresh / scales, scales / fresh) > STALE_ROW
    return fresh if is_stale.any() else scales


def magnitude(bound: Vector) -> Vector:
    """Zero where there is no bound."""
    return np.where(np.abs(bound) < INFINITE, np.abs(bound), 0.0)


def objective_factor(nlp: NLP, x: Vector, given: float) -> float:
    is_free = nlp.x_lower < nlp.x_upper
    slope = given * max_norm(nlp.gradient(x)[is_free])
    if not slope < 1:
        return given * float(_flattening(slope))
    # Near a minimum the slope is small in any unit, so the curvature has a say.
    curvature = max_norm(nlp.hessian(x, np.zeros(len(nlp.c_lower)), given))
    return given * float(_magnification(max(slope, curvature)))


def _flattening(slope: Vector | float) -> Vector:
    return STEEPEST / np.maximum(np.nan_to_num(slope, posinf=0), STEEPEST)


def _magnification(size: Vector | float) -> Vector:
    return 1 / np.where(size > 0, np.clip(size, 1 / MOST_MAGNIFIED, 1), 1)
