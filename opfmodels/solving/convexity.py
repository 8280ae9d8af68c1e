"""Whether a problem is convex in the cone relaxation. If it is not, that optimum bounds nothing."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_array

from opfmodels.model.problems import Problem
from opfmodels.model.states import Block, Expression
from parsers import Network, Polynomial

_MODELLING = {"declare", "constrain", "objective", "load_factors", "extra_loads", "sense"}
ROUNDING = 1e-12  # of the largest eigenvalue


def declared_obstacle(network: Network, problem: Problem) -> str:
    """From what the problem and the costs say of themselves."""
    if not problem.convex:
        return f"The {problem.name} problem does not declare its objective `convex`."
    units = network.generators[network.generators["in_service"]]
    for curve in (*units["cost"], *units["reactive_cost"]) if problem.prices_power else ():
        if isinstance(curve, Polynomial) and (
            any(curve.coefficients[3:]) or sum(curve.coefficients[2:]) < 0
        ):
            return "A cost curve is concave, or of a degree above 2."
    return ""


def inherited_obstacle(cone: Block, problem: Problem) -> str:
    """A parent class's `convex` does not vouch for what a user's subclass changes."""
    if not _inherits_its_claim(problem):
        return ""
    goal = next(cone.component_data_objects(pyo.Objective, active=True))
    parts = [(goal, int(goal.sense) * goal.expr)]
    for rows in cone.component_objects(pyo.Constraint, active=True):
        for row in () if rows.local_name in ("cone", "storage_cone") else rows.values():
            sides = (1, row.has_ub()), (-1, row.has_lb())
            parts += [(row, sign * row.body) for sign, is_bounded in sides if is_bounded]
    for owner, expression in parts:
        if not _is_convex_quadratic(expression):
            return (
                f"In {type(problem).__name__}, {owner.name} is neither linear nor a convex "
                "quadratic. If it is convex all the same, give the class `convex = True`."
            )
    return ""


def _inherits_its_claim(problem: Problem) -> bool:
    for owner in (problem, *type(problem).__mro__):
        if "convex" in vars(owner):
            break
        if _MODELLING & vars(owner).keys() and not owner.__module__.startswith("opfmodels."):
            return True
    return False


def _is_convex_quadratic(expression: Expression) -> bool:
    form = generate_standard_repn(expression)
    if form.nonlinear_expr is not None:
        return False
    place: dict[int, int] = {}
    pairs: Any = [
        [place.setdefault(id(v), len(place)) for v in pair] for pair in form.quadratic_vars
    ]
    if all(i == j for i, j in pairs):
        return min(form.quadratic_coefs, default=0) >= 0
    half = coo_array((form.quadratic_coefs, np.transpose(pairs)), (len(place),) * 2).toarray()
    curvatures = np.linalg.eigvalsh(half + half.T)
    return bool(curvatures[0] >= -ROUNDING * curvatures[-1])
