"""Mehrotra's predictor-corrector: a step aimed at μ = 0 chooses μ and estimates Δs∘Δz."""

from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.options import Options


def predictor_corrector(newton: Newton, options: Options) -> Direction:
    affine, mu = predict(newton, options)
    corrected = newton.direction(mu, -affine.s * affine.z, corrections=1)
    if options.preset == "robust" and corrected.step < affine.step:
        # The estimate is for a full step. Where that is far out of reach, it misleads.
        reach = affine.primal_step * affine.dual_step
        return newton.direction(mu, -reach * affine.s * affine.z, corrections=1)
    return corrected


def predict(newton: Newton, options: Options) -> tuple[Direction, float]:
    """The affine-scaling direction, and a μ that is smaller the more of the gap it closes."""
    affine = newton.direction(0.0)
    left = newton.gap_after(affine) / newton.point.gap
    return affine, max(min(left**2, options.sigma) * left * newton.point.mean_gap, newton.mu_min)
