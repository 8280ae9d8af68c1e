"""How an optimum moves with the bounds of its rows and variables (Soares 2010, section 4.8).

Differentiating the optimality conditions gives the Newton system again, with the bounds' moves on
its right. A parameter is a variable whose two bounds are equal.
"""

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array, eye_array, tril, vstack
from scipy.sparse.linalg import splu

from custom_ipm.nlp import NLP, Vector, stacked_bounds
from custom_ipm.solution import Solution

LEAST_GIVE, SHIFT = 1e-13, 1e-9  # keep dependent rows and idle variables from a singular matrix


class Sensitivity:
    """Positions are among the rows and then the variables."""

    def __init__(self, nlp: NLP, optimum: Solution) -> None:
        """Raises RuntimeError if the Newton system is singular."""
        x, count = optimum.x, len(optimum.x)
        lower, upper = stacked_bounds(nlp)
        level = np.append(nlp.constraints(x), x)
        self.multipliers = np.append(optimum.row_multipliers, optimum.bound_multipliers)
        slack = np.abs(np.where(self.multipliers > 0, upper, lower) - level)
        # How far a quantity gives for one more unit of its multiplier: next to 0 at a bound.
        with np.errstate(divide="ignore", invalid="ignore"):
            give = np.where(lower == upper, 0, slack / np.abs(self.multipliers))
        give = np.maximum(np.nan_to_num(give, nan=np.inf, posinf=np.inf), LEAST_GIVE)
        self._is_held, self._stiffness = give < 1, 1 / give

        jacobian = coo_array(
            (nlp.jacobian(x), nlp.jacobianstructure()), (len(level) - count, count)
        )
        self._slopes = csr_array(vstack([jacobian, eye_array(count)]))
        held, loose = self._slopes[self._is_held], self._slopes[~self._is_held]
        entries = nlp.hessian(x, optimum.row_multipliers, 1.0), nlp.hessianstructure()
        triangle = coo_array(entries, (count, count))
        curvature = triangle + tril(triangle, -1).T + SHIFT * eye_array(count)
        curvature += loose.T @ diags_array(self._stiffness[~self._is_held]) @ loose
        matrix = block_array([[curvature, held.T], [held, diags_array(-give[self._is_held])]])
        self._factors, self._count = splu(matrix.tocsc()), count

    def by_bounds(self, moves: csr_array) -> tuple[Vector, Vector]:
        """The slopes of x, and of every multiplier. Each column moves the pressed bounds."""
        is_held, stiffness = self._is_held, diags_array(self._stiffness * ~self._is_held)
        rhs = vstack([self._slopes.T @ (stiffness @ moves), moves[is_held]]).toarray()
        of_x, of_held = np.split(self._factors.solve(rhs), [self._count])
        of_multipliers = stiffness @ (self._slopes @ of_x - moves)
        of_multipliers[is_held] = of_held
        return of_x, of_multipliers
