"""Carpenter's multiple predictor-corrector: repeat the corrector for as long as it helps."""

import math

from custom_ipm.algorithm.directions.pc import predictor_corrector
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.algorithm.point import inner
from custom_ipm.options import Options


def multiple_predictor_corrector(newton: Newton, options: Options) -> Direction:
    feasible = newton.point.violation <= options.tol
    measure = Newton.gap_after if feasible else _kkt_residual_after
    best = predictor_corrector(newton, options)
    lowest = measure(newton, best)
    for count in range(2, options.max_corrections + 1):
        corrected = newton.direction(best.mu, -best.s * best.z, corrections=count)
        remaining = measure(newton, corrected)
        if not remaining < lowest:
            break
        best, lowest = corrected, remaining
    return best


def _kkt_residual_after(newton: Newton, direction: Direction) -> float:
    """The norm of the KKT residual after the step, by the linear model of the constraints."""
    point = newton.point
    parts = (
        (1 - direction.primal_step, point.values.g),
        (1 - direction.primal_step, point.slack_residual),
        (1 - direction.dual_step, point.dual_residual),
        (1, newton.products_after(direction) - direction.mu),
    )
    return math.sqrt(sum(share**2 * inner(part, part) for share, part in parts))
