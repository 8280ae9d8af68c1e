"""Solvers that read the Pyomo model itself, and the values that any solver has left in one."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.opt import SolverStatus, TerminationCondition

from custom_ipm import PyomoNLP, Solution, Status
from custom_ipm.frontends.pyomo_results import warm_start
from opfmodels.model.model import Model
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import Settings
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.solver_call import INSTANT
from parsers import InputError

_STATUSES = {
    TerminationCondition.optimal: Status.OPTIMAL,
    TerminationCondition.locallyOptimal: Status.OPTIMAL,
    TerminationCondition.globallyOptimal: Status.OPTIMAL,
    TerminationCondition.infeasible: Status.INFEASIBLE,
    TerminationCondition.unbounded: Status.UNBOUNDED,
    TerminationCondition.maxIterations: Status.ITERATION_LIMIT,
    TerminationCondition.maxEvaluations: Status.ITERATION_LIMIT,
    TerminationCondition.maxTimeLimit: Status.TIME_LIMIT,
    TerminationCondition.userInterrupt: Status.INTERRUPTED,
}


def is_pyomo_solver(solver: Any) -> bool:
    return hasattr(solver, "solve") and hasattr(solver, "available")


def solver_name(solver: Any) -> str:
    if is_pyomo_solver(solver) and isinstance(name := getattr(solver, "name", None), str):
        return name
    return str(getattr(solver, "__name__", type(solver).__name__))


def solve_by_pyomo(
    model: Model, settings: Settings, seconds: Stopwatch, hooks: Hooks
) -> tuple[PyomoNLP, Solution]:
    """It leaves its answer in the model."""
    solver: Any = hooks.method
    name, pyomo = solver_name(solver), model.pyomo
    for setting in sorted(settings.given("tol", "max_iterations")):
        raise InputError(
            f"Give it in `options`, under the name that {name} has for it.", field=setting
        )
    if settings.preset != "robust":
        raise InputError(f"It belongs to our own methods, not to {name}.", field="preset")
    with seconds.stage("export"):
        nlp = PyomoNLP(pyomo, relaxed=True)
    pyomo.del_component("dual")
    if is_continuous(nlp):  # with discrete variables there are none, and some solvers then raise
        pyomo.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    keywords: dict[str, Any] = {"options": dict(settings.options)} if settings.options else {}
    if math.isfinite(left := hooks.deadline.left):
        keywords["timelimit"] = max(left, INSTANT)
    with seconds.stage("solve"):
        try:
            outcome = solver.solve(pyomo, load_solutions=False, **keywords)
            ended = outcome.solver.termination_condition
        except Exception as error:  # each solver has exceptions of its own
            raise InputError(
                f"{name} could not solve this model: {str(error).strip() or type(error).__name__} "
                "It must be installed, come from SolverFactory, and take this kind of problem.",
                field="solver",
            ) from error
        status = _STATUSES.get(ended, Status.NUMERICAL_FAILURE)
        has_point = (
            len(outcome.solution)
            and outcome.solver.status is not SolverStatus.error
            and status not in (Status.INFEASIBLE, Status.NUMERICAL_FAILURE)
        )
        if has_point:
            pyomo.solutions.load_from(outcome)
    notes: tuple[str, ...] = () if status is Status.OPTIMAL else (f"{name} ended as {ended}.",)
    if not has_point and status is not Status.INFEASIBLE:
        notes += ("It gave no point, so the tables show the start.",)
    if status is Status.NUMERICAL_FAILURE:
        notes += ("Check that it takes this kind of problem.",)
    nlp.refresh()
    return nlp, solution_held(model, nlp, status, notes)


def is_continuous(nlp: PyomoNLP) -> bool:
    return all(variable.is_continuous() for variable in nlp.variables)


@np.errstate(all="ignore")
def solution_held(
    model: Model, nlp: PyomoNLP, status: Status, notes: tuple[str, ...] = ()
) -> Solution:
    """The model's values. Its multipliers are NaN unless a `dual` suffix has them."""
    x, of_rows = nlp.x0, np.full(len(nlp.c_lower), np.nan)
    if isinstance(suffix := model.pyomo.component("dual"), pyo.Suffix) and len(suffix):
        given = warm_start(model.pyomo, nlp).row_multipliers
        of_rows = of_rows if given is None else given
    rows, columns = nlp.jacobianstructure()
    of_bounds = -nlp.gradient(x) - np.bincount(columns, nlp.jacobian(x) * of_rows[rows], len(x))
    return Solution(status, x, nlp.objective(x), of_rows, of_bounds, (), notes)
