"""Check what Ipopt says of a point, in the units that the problem has at that point.

Ipopt scales a problem once, at the start, and only downwards. So its tests are too loose after a
steep start, and for an objective or a row whose values are all tiny.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from custom_ipm.algorithm.globalisation.inflection import past_inflection
from custom_ipm.algorithm.globalisation.saddle import below_saddle
from custom_ipm.algorithm.kkt import KKTSystem, StalledError
from custom_ipm.algorithm.presets.scales import objective_factor
from custom_ipm.algorithm.presets.starting import interior_start
from custom_ipm.algorithm.presets.stopping import FINEST, objective_size
from custom_ipm.nlp import NLP, Vector, stacked_bounds
from custom_ipm.options import Options
from custom_ipm.solution import Solution

LENIENCY = 100  # times the tolerance, as in Ipopt's acceptable level
EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e-13  # the share of a function's terms that may be noise
UNSCALED_SLOPE = 100  # Ipopt scales a function down to this slope
ALL_BUT_ZERO = 1e-4  # a starting value below this says nothing of its variable's size
STILL_FALLING = 1e-3  # the share of the objective that doubling x must promise


class Sizes:
    """How much the objective and each row change when each variable changes by its own size."""

    def __init__(self, nlp: NLP, x: Vector, least: Vector) -> None:
        self._nlp, self.x, self.variables = nlp, x, np.maximum(abs(x), least)
        self.gradient, self.jacobian = np.asarray(nlp.gradient(x)), np.asarray(nlp.jacobian(x))
        self.objective = float(abs(self.gradient) @ self.variables)
        rows, columns = (np.asarray(part, np.intp) for part in nlp.jacobianstructure())
        terms = abs(self.jacobian) * self.variables[columns]
        self.rows = np.bincount(rows, terms, len(nlp.c_lower))

    @property
    def are_finite(self) -> bool:
        return bool(np.isfinite(self.objective + self.rows.sum()))

    @cached_property
    def curvature(self) -> float:
        """The objective's second-order change, which is all there is at a free minimum."""
        rows, columns = (np.asarray(part, np.intp) for part in self._nlp.hessianstructure())
        entries = self._nlp.hessian(self.x, np.zeros(len(self.rows)), 1.0)
        return float(np.abs(entries) @ (self.variables[rows] * self.variables[columns]))


class Yardstick:
    """Units for one solve: 1, or less for a variable or a function that is smaller throughout."""

    def __init__(self, nlp: NLP, start: Vector, options: Options) -> None:
        self._nlp, self._tol, self._gap_tol = nlp, options.tol, options.gap_tol or options.tol
        self._lower, self._upper = stacked_bounds(nlp)
        sides = np.nan_to_num([self._lower, self._upper], posinf=0, neginf=0)
        self._sides = abs(sides).max(axis=0)[: len(nlp.c_lower)]
        self._variable_units = _unit(abs(start) * (abs(start) > ALL_BUT_ZERO))
        self.start = self.sizes(start)
        self._admitted = self._tol * self.row_units(self.start)

    def sizes(self, x: Vector) -> Sizes:
        return Sizes(self._nlp, x, self._variable_units)

    def objective_size(self, at: Sizes, claim: Solution) -> float:
        """Near 0 the start counts for a little: even the curvature vanishes at a flat minimum."""
        if at.objective >= 1:  # but a huge price on something that goes unused does not count
            used = max(abs(self._nlp.objective(at.x)), float(abs(at.gradient) @ abs(at.x)))
            return min(at.objective, max(used, LENIENCY))
        size = float(
            _unit(np.nanmax([at.objective, at.curvature, self.start.objective / LENIENCY]))
        )
        if abs(claim.objective) > 10 * self._complementarity(claim)[1] >= 0:  # it is clearly not 0
            return min(max(abs(claim.objective), at.objective, FINEST * size), size)
        return size

    def row_units(self, at: Sizes) -> Vector:
        return _unit(np.fmax(at.rows, self._sides))

    def admits(self, x: Vector, levels: Vector) -> bool:
        """A test of feasibility that is cheap, and makes no allowance for large terms."""
        outside = np.maximum(self._nlp.x_lower - x, x - self._nlp.x_upper)
        return bool(
            (self._violations(levels) <= self._admitted).all() and outside.max() <= self._tol
        )

    def is_feasible(self, at: Sizes) -> bool:
        allowed = LENIENCY * self._tol * self.row_units(at) + ROUNDING * at.rows
        return bool((self._violations(self._nlp.constraints(at.x)) <= allowed).all())

    def is_stationary(self, at: Sizes, claim: Solution) -> bool:
        multipliers, gap = self._complementarity(claim)
        size = LENIENCY * self.objective_size(at, claim)
        excess = self._dual_residual(at, multipliers) - self._tol * size
        return bool(
            gap <= self._gap_tol * size and (excess <= 0 or excess <= ROUNDING * at.curvature)
        )

    def profits_from_relaxed_bounds(self, claim: Solution) -> bool:
        """Ipopt widens a variable's bounds by a trifle, which is worth much at a huge price."""
        beyond = abs(claim.x - claim.x.clip(self._nlp.x_lower, self._nlp.x_upper))
        profit = abs(claim.bound_multipliers) @ beyond
        return bool(profit > self._gap_tol * max(10 * abs(claim.objective), LENIENCY))

    def is_falling(self, at: Sizes) -> bool:
        """Further out along x. An objective that only nears an asymptote is not."""
        objective = self._nlp.objective(at.x)
        size = max(abs(objective), float(_unit(self.start.objective)))
        is_lower = objective < self._nlp.objective(self.start.x)
        return bool(is_lower and -at.gradient @ at.x > STILL_FALLING * size)

    def _complementarity(self, claim: Solution) -> tuple[Vector, float]:
        """The multipliers of rows and bounds, and their gap."""
        levels = np.append(self._nlp.constraints(claim.x), claim.x)
        multipliers = np.append(claim.row_multipliers, claim.bound_multipliers)
        slacks = np.where(multipliers > 0, self._upper - levels, levels - self._lower)
        multipliers[np.isinf(slacks)] = 0  # one of the wrong sign explains nothing
        is_paired = np.isfinite(slacks) & (self._lower < self._upper)
        return multipliers, float(abs(multipliers[is_paired]) @ slacks[is_paired].clip(min=0))

    def _dual_residual(self, at: Sizes, multipliers: Vector) -> float:
        """With its rounding error, since huge multipliers can cancel the gradient by chance."""
        rows, columns = (np.asarray(part, np.intp) for part in self._nlp.jacobianstructure())
        terms, of_bounds = at.jacobian * multipliers[rows], multipliers[len(at.rows) :]
        residual = at.gradient + np.bincount(columns, terms, len(at.x)) + of_bounds
        noise = EPSILON * np.bincount(columns, abs(terms), len(at.x))
        is_free = self._nlp.x_lower < self._nlp.x_upper
        return float(((abs(residual) + noise) * at.variables)[is_free].max(initial=0))

    def _violations(self, levels: Vector) -> Vector:
        return np.maximum(self._nlp.c_lower - levels, levels - self._nlp.c_upper)


def way_off_saddle(nlp: NLP, start: Vector, claim: Solution, options: Options) -> Vector | None:
    """A lower point nearby, if there is a concave or a flat direction that leads to one."""
    point = interior_start(nlp, claim.as_guess(), replace(options, bound_push=options.tol))
    if not len(point.x):
        return None
    least_gain = LENIENCY * options.tol * objective_size(point)
    kkt, lower = KKTSystem(point.form), None
    with suppress(StalledError):
        if not claim.iterations or claim.history[-1].regularisation:
            lower = below_saddle(point, kkt, least_gain)
        else:
            kkt.factorise(point, convexify=True)
        lower = lower or past_inflection(
            point, kkt, least_gain, objective_factor(nlp, start, options.objective_scale)
        )
    return point.form.full(lower.x) if lower else None


def has_flattened(start: Sizes, end: Sizes) -> bool:
    """Whether Ipopt scaled some row down much further than its slope at the end calls for."""
    return bool((start.rows > LENIENCY * np.maximum(end.rows, UNSCALED_SLOPE)).any())


def _unit(size: Vector | float) -> Vector:
    return np.where(np.greater(size, 0), np.minimum(size, 1), 1)
