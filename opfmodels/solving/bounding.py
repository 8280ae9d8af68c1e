"""How far a local optimum can be from the global one."""

import pyomo.core as pyo

from opfmodels.modelling.building import build_model
from opfmodels.problems import Problem
from opfmodels.results.result import Result
from opfmodels.settings.schema import Settings
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.once import result_of, solve_once
from opfmodels.stopwatch import Stopwatch
from parsers import InputError, Network, Polynomial


def add_bound(result: Result, network: Network, settings: Settings, problem: Problem) -> None:
    """Solve the cone relaxation, which no AC operating point can beat."""
    if reason := "limits are soft." if settings.soft else _not_convex(network, problem):
        result.notes.append(f"There is no bound: {reason}")
        return
    seconds = Stopwatch()
    changes = {"formulation": "soc", "preset": "robust", "start": None, "infeasible": "stop"}
    relaxing = settings.model_copy(update=changes)
    try:
        model = build_model(network, relaxing, problem)
        relaxed = result_of(
            model, *solve_once(model, relaxing, seconds, Hooks()), relaxing, seconds
        )
    except InputError as error:
        result.notes.append(f"There is no bound. {error}")
        return
    result.seconds["solve"] += sum(seconds.values())
    if relaxed.status == "infeasible":
        result.notes.append(
            "Even the convex relaxation is infeasible, so no operating point exists."
        )
    elif not relaxed.solved or relaxed.objective is None:
        result.notes.append(f"There is no bound: the relaxation ended as {relaxed.status}.")
    else:
        result.bound = relaxed.objective
        if result.solved and result.objective is not None:
            worse_by = (result.objective - result.bound) * (
                1 if problem.sense == pyo.minimize else -1
            )
            result.bound_gap = max(worse_by, 0) / max(abs(result.objective), 1e-6)


def _not_convex(network: Network, problem: Problem) -> str:
    if not problem.convex:
        return f"the {problem.name} problem does not declare its objective `convex`."
    units = network.generators[network.generators["in_service"]]
    for curve in (*units["cost"], *units["reactive_cost"]) if problem.prices_power else ():
        if isinstance(curve, Polynomial) and (
            any(curve.coefficients[3:]) or sum(curve.coefficients[2:]) < 0
        ):
            return "a cost curve is concave, or of a degree above 2."
    return ""
