"""The robust preset's first point: inside the bounds, scaled, and on the central path."""

import numpy as np

from custom_ipm.algorithm.point import Point
from custom_ipm.algorithm.presets.scales import magnitude, scaled_form
from custom_ipm.nlp import NLP, Vector
from custom_ipm.options import Options
from custom_ipm.solution import Guess

WARM_PUSH, WARM_MU = 3e-2, 1e-4


def interior_start(nlp: NLP, guess: Guess, options: Options) -> Point:
    is_warm = guess.row_multipliers is not None and guess.bound_multipliers is not None
    push = min(WARM_PUSH, options.bound_push) if is_warm else options.bound_push
    x = _pushed_inside(guess.x, nlp.x_lower, nlp.x_upper, push)
    form = scaled_form(nlp, x, options.objective_scale)
    x, rows = x[form.free], form.inequalities
    h = form.values(x).h
    margin = push * np.minimum(np.maximum(np.abs(rows.bound * rows.weight), 1), form.ranges)
    s = np.where(rows.is_variable, h, np.clip(h, margin, form.ranges - margin))
    z = options.mu0 / s
    if is_warm:  # an optimum is on the boundary, and Newton's method needs some room
        z = np.maximum(
            form.inequality_multipliers(guess.row_multipliers, guess.bound_multipliers), WARM_MU / s
        )
    return Point(form, x, s, form.equality_multipliers(guess.row_multipliers), z)


def _pushed_inside(x: Vector, lower: Vector, upper: Vector, push: float) -> Vector:
    below, above = (
        push * np.minimum(np.maximum(magnitude(bound), 1), upper - lower)
        for bound in (lower, upper)
    )
    return np.clip(x, lower + below, upper - above)
