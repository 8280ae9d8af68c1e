"""An NLP that also pays for its distance from a point: Σ weight·(x - centre)² / 2."""

from typing import Any, NamedTuple

import numpy as np

from custom_ipm.nlp import NLP, Indices, Vector


class Anchor(NamedTuple):
    columns: Indices
    centre: Vector
    weights: Vector


class Anchored:
    def __init__(self, nlp: NLP, anchor: Anchor) -> None:
        self._nlp, (self._columns, self._centre, self._weights) = nlp, anchor

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nlp, name)

    def objective(self, x: Vector) -> float:
        away = x[self._columns] - self._centre
        return float(self._nlp.objective(x) + self._weights @ away**2 / 2)

    def gradient(self, x: Vector) -> Vector:
        gradient = self._nlp.gradient(x).copy()
        gradient[self._columns] += self._weights * (x[self._columns] - self._centre)
        return gradient

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        own = self._nlp.hessian(x, multipliers, objective_factor)
        return np.append(own, objective_factor * self._weights)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        rows, columns = self._nlp.hessianstructure()
        return np.append(rows, self._columns), np.append(columns, self._columns)
