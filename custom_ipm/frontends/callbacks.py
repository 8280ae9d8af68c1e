"""A bare cyipopt-style problem object as an NLP."""

from typing import Any

import numpy as np

from custom_ipm.errors import UnsupportedModelError
from custom_ipm.nlp import Indices, Vector


class CallbackNLP:
    """Takes what `cyipopt.Problem` takes, and fills in what that lets one leave out.

    Absent bounds are infinite, and absent structures are dense.
    """

    def __init__(
        self, problem: Any, x0: Any, lb: Any = None, ub: Any = None, cl: Any = None, cu: Any = None
    ) -> None:
        self._problem, self.x0 = problem, np.array(x0, dtype=float, ndmin=1)
        row_count = max((np.size(side) for side in (cl, cu) if side is not None), default=0)
        self.x_lower, self.x_upper = _bounds(lb, ub, len(self.x0))
        self.c_lower, self.c_upper = _bounds(cl, cu, row_count)
        for name in (
            "objective",
            "gradient",
            "hessian",
            *["constraints", "jacobian"] * bool(row_count),
        ):
            if not hasattr(problem, name):
                raise UnsupportedModelError(f"The problem object needs a method `{name}`.")

    def objective(self, x: Vector) -> float:
        return float(self._problem.objective(x))

    def gradient(self, x: Vector) -> Vector:
        return _flat(self._problem.gradient(x))

    def constraints(self, x: Vector) -> Vector:
        return _flat(self._problem.constraints(x) if len(self.c_lower) else ())

    def jacobian(self, x: Vector) -> Vector:
        return _flat(self._problem.jacobian(x) if len(self.c_lower) else ())

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        return _flat(self._problem.hessian(x, multipliers, objective_factor))

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        if hasattr(self._problem, "jacobianstructure"):
            return _indices(*self._problem.jacobianstructure())
        return _indices(*np.indices((len(self.c_lower), len(self.x0))))

    def hessianstructure(self) -> tuple[Indices, Indices]:
        if hasattr(self._problem, "hessianstructure"):
            return _indices(*self._problem.hessianstructure())
        return _indices(*np.tril_indices(len(self.x0)))


def _flat(values: Any) -> Vector:
    return np.asarray(values, dtype=float).ravel()


def _indices(rows: Any, columns: Any) -> tuple[Indices, Indices]:
    return np.asarray(rows, dtype=np.intp).ravel(), np.asarray(columns, dtype=np.intp).ravel()


def _bounds(lower: Any, upper: Any, count: int) -> tuple[Vector, Vector]:
    sides = [_flat([None] * count if side is None else side) for side in (lower, upper)]
    if any(len(side) != count for side in sides):
        raise UnsupportedModelError(f"Expected {count} lower and upper bounds, one for each entry.")
    return np.where(np.isnan(sides[0]), -np.inf, sides[0]), np.where(
        np.isnan(sides[1]), np.inf, sides[1]
    )
