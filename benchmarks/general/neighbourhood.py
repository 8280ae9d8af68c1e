"""How feasible a point is, and how much better its neighbours are, in the problem's own units."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize
from scipy.sparse import csr_array, diags_array, vstack

from benchmarks.general.problem import Problem
from custom_ipm import NLP
from custom_ipm.nlp import Vector

RADIUS = 0.1  # of each variable's size
TERMS = 1e-3  # a row is at least this share of the size of its terms, which may cancel
MOST_SEARCHED, SEARCHES, EXACT = 20, 4, 1e-10  # variables; tries; the violation a search may add


class Neighbourhood:
    """Steps d lead to the points x + sizes·d, with each entry of d within `RADIUS`."""

    def __init__(self, problem: Problem, nlp: NLP, x: Vector) -> None:
        self.x, self.objective, self._nlp = x, nlp.objective(x), nlp
        self.objective_size = problem.units.objective or max(1.0, abs(self.objective))
        self._sizes = problem.sizes(x)
        lower, upper = (nlp.x_lower - x) / self._sizes, (nlp.x_upper - x) / self._sizes
        self._box = lower.clip(-RADIUS, 0), upper.clip(0, RADIUS)

        shape = len(nlp.c_lower), len(x)
        self._jacobian: Any = csr_array((nlp.jacobian(x), nlp.jacobianstructure()), shape)
        terms = np.nan_to_num(abs(self._jacobian) @ abs(x), posinf=0)
        sides = np.nan_to_num([nlp.c_lower, nlp.c_upper], posinf=0, neginf=0)
        self._row_sizes = np.maximum(problem.units.rows, TERMS * terms).clip(abs(sides).max(axis=0))
        self._is_side = np.isfinite(np.append(nlp.c_lower, nlp.c_upper))

    def violation(self, x: Vector) -> float:
        outside = np.maximum(self._nlp.x_lower - x, x - self._nlp.x_upper) / self._sizes
        return float(np.append(-self._slacks(x), outside).max(initial=0))

    def has_slacks(self, slacks: Vector, tolerance: float) -> bool:
        """`slacks` are those of the rows' lower sides, above those of their upper sides."""
        relative = (slacks / self._row_sizes).ravel()[self._is_side]
        return np.allclose(relative, self._slacks(self.x), atol=tolerance)

    def first_order_gain(self) -> float:
        """The most that the linearised problem gains. It is zero just where multipliers exist."""
        rows = diags_array(1 / self._row_sizes) @ self._jacobian @ diags_array(self._sizes)
        sides = csr_array(vstack([rows, -rows]))[self._is_side]
        best = milp(
            self._nlp.gradient(self.x) * self._sizes / self.objective_size,
            constraints=LinearConstraint(sides, -self._slacks(self.x).clip(min=0)),
            bounds=Bounds(*self._box),
        )
        if best.fun is None:
            raise ArithmeticError(f"The judge's linear programme failed: {best.message}")
        return -best.fun * self.objective_size

    def searched_gain(self) -> float:
        """What SLSQP gains nearby, which exposes saddles and maxima. It is for small problems."""
        if len(self.x) > MOST_SEARCHED:
            return 0.0
        random, allowed = np.random.RandomState(0), self.violation(self.x) + EXACT
        gains = [0.0]
        rows: Any = {"type": "ineq", "fun": lambda d: self._slacks(self._moved(d))}
        for _ in range(SEARCHES):
            step = minimize(
                self._relative_objective,
                random.uniform(*self._box) / 10,
                method="SLSQP",
                bounds=Bounds(*self._box),
                constraints=rows,
                tol=EXACT / 100,
            ).x
            if self.violation(self._moved(step)) <= allowed:
                gains.append(self.objective - self._nlp.objective(self._moved(step)))
        return max(gains)

    def _relative_objective(self, step: Vector) -> float:
        return self._nlp.objective(self._moved(step)) / self.objective_size

    def _moved(self, step: Vector) -> Vector:
        return self.x + self._sizes * step

    def _slacks(self, x: Vector) -> Vector:
        """Of each finite side of each row, the lower sides first."""
        level = self._nlp.constraints(x)
        slacks = np.array([level - self._nlp.c_lower, self._nlp.c_upper - level]) / self._row_sizes
        return slacks.ravel()[self._is_side]
