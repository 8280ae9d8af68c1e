"""Newton's equations at one point: factorised once, then solved for any complementarity target.

W Δx + ∇gᵀΔy - ∇hᵀΔz = -(∇f + ∇gᵀy - ∇hᵀz)
               ∇g Δx = -g
          ∇h Δx - Δs = -(h - s)
         z∘Δs + s∘Δz = target - s∘z
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from custom_ipm.algorithm.kkt import KKTSystem
from custom_ipm.algorithm.point import Point, inner, max_norm
from custom_ipm.nlp import Vector

FORCING = 1e-3  # the error of a linear solve, as a share of the residual that it is to remove


@dataclass(frozen=True)
class Equations:
    """One right-hand side: where s∘z should go, and the primal residuals to remove."""

    mu: float
    correction: Vector | float  # the target is mu + correction
    corrections: int  # how many a method has made to get here
    slack_residual: Vector
    z_aim: Vector  # target / s
    condensed: Vector


@dataclass(frozen=True)
class Direction:
    x: Vector
    s: Vector
    y: Vector
    z: Vector
    primal_step: float  # the longest that keeps s positive, at most 1
    dual_step: float  # likewise for z
    equations: Equations
    condensed: Vector

    @property
    def step(self) -> float:
        return min(self.primal_step, self.dual_step)

    @property
    def mu(self) -> float:
        return self.equations.mu

    @property
    def correction(self) -> Vector | float:
        return self.equations.correction

    @property
    def corrections(self) -> int:
        return self.equations.corrections


@dataclass(frozen=True)
class Newton:
    point: Point
    kkt: KKTSystem  # factorised at `point`
    mu: float  # the barrier parameter on schedule, for methods that do not estimate their own
    mu_min: float
    boundary_fraction: float
    separate_steps: bool
    tol: float

    def direction(
        self,
        mu: float,
        correction: Vector | float = 0.0,
        *,
        corrections: int = 0,
        residuals: tuple[Vector, Vector] | None = None,
    ) -> Direction:
        """The direction towards s∘z = mu + correction. `residuals` stand in for g and h - s."""
        point = self.point
        g, slack_residual = residuals or (point.values.g, point.slack_residual)
        z_aim = (mu + correction) / point.s
        pull = point.slopes.h_transposed @ (z_aim - self._curvature * slack_residual)
        rhs = np.concatenate([pull - point.lagrangian_slope, -g])
        equations = Equations(mu, correction, corrections, slack_residual, z_aim, rhs)
        return self._expanded(equations, self.kkt.solve(rhs))

    def refined(self, direction: Direction) -> Direction:
        """The same direction, accurate enough not to slow Newton's method down."""
        point = self.point
        goals = (
            FORCING * max(max_norm(point.dual_residual), self.tol),
            FORCING * max(max_norm(point.values.g), self.tol),
        )
        solution = self.kkt.refined(direction.equations.condensed, direction.condensed, goals)
        unchanged = solution is direction.condensed
        return direction if unchanged else self._expanded(direction.equations, solution)

    def products_after(self, direction: Direction, gain: float = 0.0) -> Vector:
        """s∘z after the direction's longest steps, each lengthened by `gain`."""
        s, z = self._after(direction, gain)
        return s * z

    def gap_after(self, direction: Direction) -> float:
        return inner(*self._after(direction, 0.0))

    def _expanded(self, equations: Equations, solution: Vector) -> Direction:
        point, n = self.point, len(self.point.x)
        dx, dy = solution[:n], solution[n : n + len(point.y)]
        ds = point.slopes.h @ dx + equations.slack_residual
        dz = equations.z_aim - point.z - self._curvature * ds
        primal, dual = self._longest_step(point.s, ds), self._longest_step(point.z, dz)
        if not self.separate_steps:
            primal = dual = min(primal, dual)
        return Direction(dx, ds, dy, dz, primal, dual, equations, solution)

    def _after(self, direction: Direction, gain: float) -> tuple[Vector, Vector]:
        return (
            self.point.s + min(direction.primal_step + gain, 1) * direction.s,
            self.point.z + min(direction.dual_step + gain, 1) * direction.z,
        )

    def _longest_step(self, positive: Vector, change: Vector) -> float:
        shrinkage = -float((change / positive).min(initial=0.0))
        return self.boundary_fraction / max(shrinkage, self.boundary_fraction)

    @cached_property
    def _curvature(self) -> Vector:
        return self.point.z / self.point.s
