"""Gondzio's multiple centrality corrections: lengthen the step by evening out s∘z."""

import numpy as np

from custom_ipm.algorithm.directions.pc import predict, predictor_corrector
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.options import Options


def multiple_centrality_corrections(newton: Newton, options: Options) -> Direction:
    if options.preset == "textbook":
        affine, mu = predict(newton, options)
        best = _centred(newton, affine, mu, options)
    else:
        best = predictor_corrector(newton, options)
    while best.corrections < options.max_corrections and best.step < 1:
        corrected = _centred(newton, best, best.mu, options)
        if corrected.step < min(best.step + options.min_step_gain * _aim(best, options), 1):
            break
        best = corrected
    return best


def _centred(newton: Newton, direction: Direction, mu: float, options: Options) -> Direction:
    """Correct the products that a slightly longer step would leave far from μ."""
    products = newton.products_after(direction, gain=_aim(direction, options))
    low, high = options.beta_min * mu, options.beta_max * mu
    push = np.maximum(np.clip(products, low, high) - products, -high)
    return newton.direction(
        mu, direction.mu + direction.correction - mu + push, corrections=direction.corrections + 1
    )


def _aim(direction: Direction, options: Options) -> float:
    """δα, the increase in step length that a correction tries for."""
    return min(max((1 - direction.step) / options.max_corrections, 0.1), 0.2)
