"""A primal-dual point and its residuals, each worked out when first needed."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from custom_ipm.algorithm.standard_form import Slopes, StandardForm, Values
from custom_ipm.nlp import Vector


@dataclass(frozen=True)
class Point:
    """Variables x, slacks s = h(x) > 0, and multipliers y of g(x) = 0 and z > 0 of h(x) ≥ 0."""

    form: StandardForm
    x: Vector
    s: Vector
    y: Vector
    z: Vector

    @cached_property
    def values(self) -> Values:
        return self.form.values(self.x)

    @cached_property
    def slopes(self) -> Slopes:
        return self.form.slopes(self.x)

    @cached_property
    def slack_residual(self) -> Vector:
        return self.values.h - self.s

    @cached_property
    def lagrangian_slope(self) -> Vector:
        """∇f + ∇gᵀy."""
        return self.slopes.f + self.slopes.g.T @ self.y

    @cached_property
    def dual_residual(self) -> Vector:
        return self.lagrangian_slope - self.slopes.h_transposed @ self.z

    @property
    def objective(self) -> float:
        return self.values.f / self.form.objective_scale

    @cached_property
    def gap(self) -> float:
        return inner(self.s, self.z)

    @property
    def mean_gap(self) -> float:
        return self.gap / max(len(self.s), 1)

    @cached_property
    def violation(self) -> float:
        """The largest violation of a constraint or a bound, in the NLP's own units."""
        return max_norm(
            self.values.g / self.form.equalities.weight,
            np.minimum(self.values.h, 0) / self.form.inequalities.weight,
        )

    @cached_property
    def strict_violation(self) -> float:
        """The same, but a row whose numbers are all tiny is measured against their size."""
        return max(self.violation, self.scaled_violation)

    @property
    def scaled_violation(self) -> float:
        return max_norm(self.values.g, np.minimum(self.values.h, 0))

    @property
    def total_violation(self) -> float:
        return float(np.abs(self.values.g).sum() - np.minimum(self.values.h, 0).sum())

    @cached_property
    def infeasibility(self) -> float:
        """θ, the 1-norm of the scaled primal residuals."""
        return float(np.abs(self.values.g).sum() + np.abs(self.slack_residual).sum())

    def with_slacks_raised(self) -> "Point":
        """Where h(x) has more room than its slack says, taking it lowers both θ and φ."""
        raised = replace(self, s=np.maximum(self.s, self.values.h))
        vars(raised)["values"] = self.values
        return raised

    def barrier_objective(self, mu: float) -> float:
        return self.values.f - mu * self._log_slacks

    @cached_property
    def _log_slacks(self) -> float:
        return float(np.log(self.s).sum())


def max_norm(*vectors: Vector) -> float:
    return float(reduce(np.maximum, (np.abs(vector).max(initial=0.0) for vector in vectors)))


def inner(a: Vector, b: Vector) -> float:
    # Not BLAS: waking its threads costs more than the product, and varies the rounding.
    return float(np.einsum("i,i", a, b))
