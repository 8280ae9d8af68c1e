"""The methods as chapter 3 of Soares (2010) states them, with no safeguards."""

import math

import numpy as np

from custom_ipm.algorithm.kkt import StalledError
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.algorithm.presets.base import Preset
from custom_ipm.algorithm.standard_form import StandardForm
from custom_ipm.algorithm.step import Step
from custom_ipm.nlp import NLP, Vector
from custom_ipm.options import Options
from custom_ipm.solution import Guess


def textbook_start(nlp: NLP, guess: Guess, options: Options) -> Point:
    """(A.1) to (A.4): slacks start inside their ranges, even where x does not."""
    form = StandardForm(nlp, options.objective_scale)
    x = guess.x[form.free]
    one_sided_width = np.maximum(np.abs(form.inequalities.bound), 1)
    margin = options.bound_push * np.where(np.isinf(form.ranges), one_sided_width, form.ranges)
    s = np.clip(form.values(x).h, margin, form.ranges - margin)
    return Point(form, x, s, form.equality_multipliers(guess.row_multipliers), options.mu0 / s)


class Textbook(Preset):
    def __init__(self, start: Point, options: Options) -> None:
        super().__init__(start, options)
        self._mu = options.mu0

    def dual_infeasibility(self, point: Point) -> float:
        size = 1 + _length(point.x) + _length(point.y) + _length(point.z)
        return max_norm(point.dual_residual) / size

    def converged(self, point: Point) -> bool:
        """The tests (3.14). A barrier parameter within its own tolerance also passes the third."""
        closed = point.gap / (1 + _length(point.x)) <= self.gap_tol
        return (
            point.violation <= self.options.tol
            and self.dual_infeasibility(point) <= self.options.tol
            and (closed or self._mu <= self.options.mu_tol)
        )

    def linearise(self, point: Point) -> Newton:
        self.kkt.factorise(point, convexify=False)
        options = self.options
        rule = options.boundary_fraction, options.separate_steps
        return Newton(point, self.kkt, self._mu, 0.0, *rule, options.tol)

    def step(self, newton: Newton, direction: Direction) -> Step:
        step = Step.along(newton.point, direction, direction.primal_step, direction.dual_step)
        if not math.isfinite(step.point.values.f + step.point.infeasibility + step.point.gap):
            raise StalledError
        self._mu = self.options.sigma * step.point.mean_gap
        return step


def _length(vector: Vector) -> float:
    return math.sqrt(inner(vector, vector))
