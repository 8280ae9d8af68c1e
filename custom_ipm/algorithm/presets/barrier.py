"""A floor under μ for when it has fallen far ahead of the residuals, and the steps crawl."""

import math

from custom_ipm.algorithm.point import Point, max_norm

PATIENCE = 20  # steps in which the residuals must halve
LIFT, HIGHEST = 1e-2, 0.1  # the floor, as a share of the residuals, and at most
SOLVED = 10  # residuals within so many times μ have solved its barrier problem
SINKING = 0.97  # each step, since without an interior the barrier problem has no solution


class BarrierFloor:
    """Holds μ up until its barrier problem is solved, as in Fiacco and McCormick's method."""

    def __init__(self) -> None:
        self._floor, self._least_residual, self._slow_steps = 0.0, math.inf, 0

    def at(self, point: Point, residual: float) -> float:
        """Call it once for each step, with the larger of the primal and the dual residual."""
        if self._floor:
            error = max(residual, max_norm(point.s * point.z - self._floor))
            self._floor *= SINKING if error > SOLVED * self._floor else 0.0
            self._least_residual, self._slow_steps = residual, 0
        elif residual < self._least_residual / 2:
            self._least_residual, self._slow_steps = residual, 0
        elif self._slow_steps < PATIENCE:
            self._slow_steps += 1
        else:
            self._floor = max(point.mean_gap, min(LIFT * residual, HIGHEST))
        return self._floor
