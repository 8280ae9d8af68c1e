"""The primal-dual method: one Newton step towards the central path."""

from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.options import Options


def primal_dual(newton: Newton, options: Options) -> Direction:
    return newton.direction(newton.mu)
